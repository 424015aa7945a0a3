import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import * as http from 'node:http';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { serve } from 'citrine-http/pool';
import { eventually } from './eventually.js';
import { RawClient } from './raw-client.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = join(ROOT, 'dist/cli.js');

const UWS_BINARY = `uws_${process.platform}_${process.arch}_${process.versions.modules}.node`;

/** Options for `t.test` that skip it where the engine cannot run. */
export function needs(engine) {
  const runs =
    engine !== 'uws' || fs.existsSync(join(ROOT, 'node_modules/uWebSockets.js/binaries', UWS_BINARY));
  return { skip: !runs && 'uWebSockets.js has no binary for this Node' };
}

/**
 * The source of an application that answers `VERSION THREAD_ID`, and misbehaves on request.
 * Its `close()` adds its version to the file `closed`.
 */
export function application(version = 'v1', { options = {}, prelude = '' } = {}) {
  return `
    import { appendFileSync } from 'node:fs';
    import { threadId } from 'node:worker_threads';
    import { Server } from 'citrine-http';
    ${prelude}
    const actions = {
      '/echo': async ({ request, response }) => response.print(await request.text()),
      '/fail': () => { throw new Error('in a handler'); },
      '/throw': () => new Promise(() => setImmediate(() => { throw new Error('outside a handler'); })),
      '/reject': () => new Promise(() => Promise.reject(new Error('unhandled'))),
      '/exit': () => { console.log('leaving'); console.log('last words'); process.exit(3); },
      '/spin': () => { for (;;); },
      '/pause': () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200),
      '/close': () => void server.close(),
    };
    const server = new Server(
      (context) => {
        context.response.print('${version} ' + threadId + ' ');
        return actions[context.request.path]?.(context);
      },
      { onError() {}, ...${JSON.stringify(options)} },
    );
    export default server;
    export async function close() {
      await new Promise(setImmediate);
      appendFileSync(new URL('closed', import.meta.url), '${version}\\n');
    }`;
}

let scratch;

/** A project outside the checkout, with the package linked in. It is removed when the process ends. */
export function project(files = { 'app.js': application() }) {
  if (scratch === undefined) {
    scratch = fs.mkdtempSync(join(tmpdir(), 'citrine-pool-'));
    process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }));
  }
  const folder = fs.mkdtempSync(join(scratch, 'p'));
  const path = (name) => join(folder, name);
  const write = (name, text) => {
    fs.mkdirSync(dirname(path(name)), { recursive: true });
    fs.writeFileSync(path(name), text);
  };
  fs.mkdirSync(path('node_modules'));
  fs.symlinkSync(ROOT, path('node_modules/citrine-http'));
  const all = { 'package.json': '{ "type": "module" }', closed: '', ...files };
  for (const [name, text] of Object.entries(all)) write(name, text);
  const closed = () => fs.readFileSync(path('closed'), 'utf8').match(/.+/g) ?? [];
  return { folder, path, write, closed };
}

/** Serves a project's app.js on a free port until the test ends. `logs` collects the pool's messages. */
export async function startPool(t, options = {}, site = project()) {
  const logs = [];
  const log = (message) => logs.push(message);
  const pool = await serve({ app: site.path('app.js'), bind: 0, workers: 1, log, ...options });
  t.teardown(() => pool.close({ timeout: 0 }));
  return { ...site, pool, port: pool.addresses[0].port, logs };
}

/** Runs the command in a project. `exited` resolves to its exit code or signal, once its output is complete. */
export function runCli(t, site, args, { env, command = [process.execPath, CLI], stdio = [] } = {}) {
  const child = spawn(command[0], [...command.slice(1), ...args], {
    cwd: site.folder,
    env: { ...process.env, PORT: '', NODE_OPTIONS: '', ...env },
    stdio: ['ignore', 'pipe', 'pipe', ...stdio],
  });
  t.teardown(() => child.kill('SIGKILL'));
  let ended = false;
  const cli = { child, stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      cli[name] += text;
    });
  }
  cli.exited = once(child, 'close').then(([code, signal]) => {
    ended = true;
    return code ?? signal;
  });
  cli.printed = (pattern) =>
    eventually(() => {
      const match = pattern.exec(cli.stdout + cli.stderr);
      if (!match && ended) throw new Error(`It ended without ${pattern}: ${cli.stdout}${cli.stderr}`);
      return match;
    });
  cli.port = async () => Number((await cli.printed(/Listening on https?:\S+:(\d+) /))[1]);
  return cli;
}

/** One request, on a connection of its own unless there is an `agent`. `to` is a port, or request options. */
export function ask(to, path = '/', client = http) {
  const where = typeof to === 'number' ? { port: to } : to;
  return new Promise((resolve, reject) => {
    const request = client.request({ host: '127.0.0.1', agent: false, path, ...where }, (response) => {
      response.toArray().then((chunks) => {
        const [version, thread] = chunks.join('').split(' ');
        resolve({ status: response.statusCode, version, thread: Number(thread) });
      }, reject);
    });
    request.on('error', reject).end(where.body);
  });
}

/** Starts a request that a handler holds until `finish()` sends its body. */
export async function holdRequest(t, port) {
  const client = await RawClient.connect(port);
  t.teardown(() => client.destroy());
  await client.send('POST /echo HTTP/1.1\r\nHost: a\r\nContent-Length: 4\r\nExpect: 100-continue\r\n\r\n');
  await client.reply();
  return Object.assign(client, { finish: () => client.send('done').then(() => client.reply()) });
}

/** Keeps clients busy, half of them with keep-alive, until `stop()`. That gives the failures and the versions seen. */
export function startLoad(port, clients = 8) {
  const agent = new http.Agent({ keepAlive: true });
  const outcome = { failures: [], versions: new Set() };
  let running = true;
  const loops = Array.from({ length: clients }, async (_, i) => {
    // A POST, since a proxy would quietly repeat a GET that failed.
    const to = { port, agent: i % 2 === 0 && agent, method: 'POST', body: 'data' };
    while (running && outcome.failures.length < 10) {
      const { status, version } = await ask(to, '/echo').catch((error) => ({ status: error.code }));
      if (status === 200) outcome.versions.add(version);
      else outcome.failures.push(status);
    }
  });
  const stop = async () => {
    running = false;
    await Promise.all(loops);
    agent.destroy();
    return outcome;
  };
  return { stop };
}

/** Resolves once connections to the port are refused. */
export function refused(port) {
  return eventually(() =>
    RawClient.connect(port).then(
      (client) => client.destroy(),
      (error) => error.code === 'ECONNREFUSED',
    ),
  );
}

/** Asks until `count` different threads have answered. */
export async function threadsAnswering(to, count) {
  const threads = new Set();
  await eventually(async () => threads.add((await ask(to)).thread).size >= count);
  return [...threads].sort((a, b) => a - b);
}

import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { projectFile } from '../contenders.js';
import { makeCertificate } from '../lib/certificate.js';
import { freePort } from '../lib/free-port.js';
import { openDescriptors, residentBytes } from '../lib/process-usage.js';
import { startServer } from '../lib/server-process.js';
import { printTable, progress } from '../lib/table.js';

export const description = 'aborts, uploads, TLS and reloads against a pool, watching memory and descriptors';

export const defaults = { duration: 600 };

const HOST = '127.0.0.1';
const MIB = 1024 * 1024;
/** The run is cut into this many stretches, each measured at its end with no client connected. */
const STRETCHES = 12;
/** The rest have no reloads, since a reload frees whatever a worker has leaked. */
const RELOADING_STRETCHES = 8;
const RELOAD_INTERVAL = 3000;
/** Longer than a reload and the drain after it. */
const SETTLE_TIME = 2000;
/** A request that takes this long has been lost. */
const REQUEST_TIMEOUT = 20_000;
/** Garbage collection and the allocator's arenas move resident memory by about this much. */
const MEMORY_TOLERANCE = 0.15;
/** In a shorter run the heaps are still growing to their working size. */
const MIN_SECONDS_FOR_MEMORY = 120;

const UPLOAD = randomBytes(MIB);
const UPLOAD_HASH = createHash('sha1').update(UPLOAD).digest('hex');

/** What an aborting client sends before it leaves: half a head, half a body, a request whose reply it drops. */
const ABORTS = [
  'GET / HTTP/1.1\r\nHos',
  'POST /upload HTTP/1.1\r\nHost: a\r\nContent-Length: 100000\r\n\r\npart',
  'POST /upload HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\nffff\r\npart',
  'GET /download HTTP/1.1\r\nHost: a\r\n\r\n',
];

/** Rejects unless the reply is `expected`. */
async function exchange(client, options, expected, body) {
  const request = client.request({ host: HOST, ...options, signal: AbortSignal.timeout(REQUEST_TIMEOUT) });
  const [response] = await once(request.end(body), 'response');
  const text = (await response.toArray()).join('');
  if (text !== expected) throw new Error(`${options.path} gave ${response.statusCode} ${text.slice(0, 80)}`);
}

async function abort(transport, options, turn) {
  const socket = transport.connect({ host: HOST, ...options });
  try {
    await once(socket, transport === tls ? 'secureConnect' : 'connect');
    socket.on('error', () => {}).write(ABORTS[turn % ABORTS.length]);
    await sleep(turn % 7);
    if (transport === net && turn % 3 === 0) socket.resetAndDestroy();
  } finally {
    socket.destroy();
  }
}

/** The clients of one stretch, by name. Each is called in a loop with a rising number. */
function makeClients(plain, secure) {
  const agents = [new http.Agent({ keepAlive: true }), new https.Agent({ keepAlive: true })];
  const get = (client, to, agent) => (turn) =>
    exchange(client, { ...to, agent, path: `/${turn}` }, `/${turn}`);
  const upload = (client, to, agent) => () =>
    exchange(client, { ...to, agent, method: 'POST', path: '/upload' }, UPLOAD_HASH, UPLOAD);
  const clients = {
    requests: [get(http, plain, agents[0]), get(http, plain, false), get(https, secure, agents[1])],
    handshakes: [get(https, secure, false)],
    uploads: [upload(http, plain, agents[0]), upload(https, secure, agents[1])],
    aborts: [(turn) => abort(net, plain, turn), (turn) => abort(tls, secure, turn)],
  };
  return { clients, agents };
}

/** Runs every client for `length` milliseconds, and counts what each kind finished. */
async function runStretch(plain, secure, length, failures) {
  const { clients, agents } = makeClients(plain, secure);
  const counts = Object.fromEntries(Object.keys(clients).map((kind) => [kind, 0]));
  const end = performance.now() + length;
  const loop = async (kind, client) => {
    for (let turn = 0; performance.now() < end; turn++) {
      try {
        await client(turn);
        counts[kind]++;
      } catch (error) {
        failures.push(`${kind}: ${error.message}`);
        await sleep(100);
      }
    }
  };
  await Promise.all(Object.entries(clients).flatMap(([kind, all]) => all.map((each) => loop(kind, each))));
  for (const agent of agents) agent.destroy();
  return counts;
}

/** What is wrong with a finished run. */
function judge(samples, failures, seconds) {
  const problems = failures.length > 0 ? [`${failures.length} failures, the first being ${failures[0]}`] : [];
  const descriptors = samples.map((sample) => sample.descriptors);
  if (descriptors.at(-1) > descriptors[0]) problems.push(`descriptors grew: ${descriptors.join(', ')}`);
  if (seconds < MIN_SECONDS_FOR_MEMORY) return problems;
  const phases = { with: samples.slice(2, RELOADING_STRETCHES), without: samples.slice(RELOADING_STRETCHES) };
  for (const [name, phase] of Object.entries(phases)) {
    // A leak lifts the lowest figure of the second half above the highest of the first. Noise does not.
    const memory = phase.map((sample) => sample.residentMiB);
    const before = Math.max(...memory.slice(0, memory.length / 2));
    const after = Math.min(...memory.slice(memory.length / 2));
    if (after > before * (1 + MEMORY_TOLERANCE)) {
      problems.push(`memory grew from ${before} to ${after} MiB ${name} reloads`);
    }
  }
  return problems;
}

/** @param {import('../lib/options.js').Options} options */
export async function run({ duration = defaults.duration, node = process.execPath }) {
  const { key, cert } = makeCertificate();
  const securePort = await freePort();
  const server = await startServer([
    ...[node, projectFile('dist/cli.js'), projectFile('bench/servers/soak.js')],
    ...['--engine', 'native', '--workers', '2', '--port', '0'],
    ...[
      '--bind',
      `tls://${HOST}:${securePort}?key=${encodeURIComponent(key)}&cert=${encodeURIComponent(cert)}`,
    ],
  ]);
  const failures = [];
  const samples = [];
  try {
    const plain = { port: server.port };
    const secure = { port: securePort, ca: readFileSync(cert) };
    let reloads = 0;
    server.child.stdout.on('data', (text) => {
      reloads += text.match(/^Reloaded/gm)?.length ?? 0;
    });
    server.child.stderr.on('data', (text) => failures.push(`on stderr: ${text.trim()}`));

    for (let stretch = 1; stretch <= STRETCHES && !server.failure(); stretch++) {
      progress(`stretch ${stretch} of ${STRETCHES}`);
      const reload = () => stretch <= RELOADING_STRETCHES && server.child.kill('SIGHUP');
      const timer = setInterval(reload, RELOAD_INTERVAL);
      reload();
      const counts = await runStretch(plain, secure, (duration * 1000) / STRETCHES, failures);
      clearInterval(timer);
      await sleep(SETTLE_TIME);
      if (server.failure()) break;
      const residentMiB = Math.round(residentBytes(server.pid) / MIB);
      samples.push({ stretch, ...counts, reloads, residentMiB, descriptors: openDescriptors(server.pid) });
      reloads = 0;
    }
    if (server.failure()) throw new Error(`The server ended: ${server.failure()}`);
  } finally {
    progress();
    await server.stop();
  }

  printTable(
    Object.keys(samples[0]),
    samples.map((sample) => Object.values(sample).map(String)),
  );
  const problems = judge(samples, failures, duration);
  const flat =
    duration < MIN_SECONDS_FOR_MEMORY ? 'descriptors (too short to judge memory)' : 'memory and descriptors';
  console.log(problems.length > 0 ? `FAILED: ${problems.join('; ')}` : `No failures, and flat ${flat}.`);
  if (problems.length > 0) process.exitCode = 1;
  return { samples, problems };
}

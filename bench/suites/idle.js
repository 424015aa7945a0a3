import { once } from 'node:events';
import { connect } from 'node:net';
import { citrine, nodeHttp, projectFile, uws } from '../contenders.js';
import { checkReplies } from '../lib/check.js';
import { startGenerator } from '../lib/compare.js';
import { cores } from '../lib/cores.js';
import { formatRequest, REPLY_TIMEOUT_SECONDS } from '../lib/load.js';
import { settle } from '../lib/measure.js';
import { select } from '../lib/options.js';
import { residentBytes } from '../lib/process-usage.js';
import { startServer } from '../lib/server-process.js';
import { median, rotate } from '../lib/statistics.js';
import { printTable, progress } from '../lib/table.js';
import { json } from '../loads.js';

/** @typedef {import('../lib/server-process.js').ServerProcess} ServerProcess */

export const description = 'resident memory for each idle keep-alive connection';

export const defaults = { connections: 15_000, rounds: 3, warmup: 2 };

/** Connections opened at once: within every listen queue, and too few to set memory aside for the rest. */
const WAVE = 100;
/** Enough for the code that accepts and closes to be compiled. */
const WARM_WAVES = 20;
const NODE_FLAGS = [
  '--expose-gc',
  `--import=${projectFile('bench/servers/collect.js')}`,
  // Left free, the young heap grows and shrinks with the request rate, by more than the connections cost.
  '--max-semi-space-size=1',
];

/**
 * Opens connections and has one request answered on each.
 * @param {ServerProcess} server
 * @param {number} count
 * @param {import('node:net').Socket[]} sockets Gains each as it opens, for the caller to close.
 */
async function openConnections({ url, port }, count, sockets) {
  const request = formatRequest(json.requests[0], url);
  const { body } = json.reply();
  const openOne = () =>
    new Promise((resolve, reject) => {
      const socket = connect(port, '127.0.0.1').setEncoding('utf8');
      sockets.push(socket);
      let received = '';
      socket.on('data', (text) => {
        received += text;
        if (received.endsWith(body)) resolve(socket.setTimeout(0));
      });
      socket.setTimeout(REPLY_TIMEOUT_SECONDS * 1000, () => reject(new Error('a request had no reply')));
      socket.on('error', reject).on('end', () => reject(new Error('it closed a connection unanswered')));
      socket.write(request);
    });
  for (let opened = 0; opened < count; opened += WAVE) {
    await Promise.all(Array.from({ length: Math.min(WAVE, count - opened) }, openOne));
  }
}

/**
 * Resets, because a close would leave each port in TIME_WAIT and the next round short of them.
 * @param {import('node:net').Socket[]} sockets Emptied.
 */
function closeConnections(sockets) {
  for (const socket of sockets.splice(0)) {
    if (socket.readyState === 'open') socket.resetAndDestroy();
    else socket.destroy();
  }
}

/**
 * @param {ServerProcess} server
 * @returns {Promise<number>} Its resident bytes once garbage collection frees no more.
 */
async function collectedBytes(server) {
  // V8 gives memory back over several collections. A baseline read too soon would hide the connections' cost.
  for (let least = Number.POSITIVE_INFINITY; ; ) {
    server.child.kill('SIGUSR2');
    await once(server.child.stdout, 'data', { signal: AbortSignal.timeout(REPLY_TIMEOUT_SECONDS * 1000) });
    await settle(server);
    const resident = residentBytes(server.pid);
    if (resident >= least) return least;
    least = resident;
  }
}

/**
 * One measurement, in a fresh process: a used one would hand its freed memory to the next connections.
 * @param {import('../lib/compare.js').Launch} launch
 * @param {import('../lib/load.js').Generator} generator
 * @param {import('../lib/options.js').Options} options
 * @returns {Promise<{ before: number, after: number, uncollected: number }>} Resident bytes.
 */
async function measureIdle({ command: [node, ...args] }, generator, { connections, warmup }) {
  const command = [node, ...NODE_FLAGS, ...args];
  const server = await startServer(command, { core: cores.server });
  const sockets = [];
  try {
    // Compiled code and the heap grow once, whatever the connections: let that happen first.
    await checkReplies(server.url, json);
    if (warmup) await generator.fire({ url: server.url, load: json, connections: WAVE, duration: warmup });
    for (let wave = 0; wave < WARM_WAVES; wave++) {
      await openConnections(server, WAVE, sockets);
      closeConnections(sockets);
    }
    const before = await collectedBytes(server);

    await openConnections(server, connections, sockets);
    const uncollected = residentBytes(server.pid);
    const after = await collectedBytes(server);
    // uWebSockets.js drops a connection after about ten idle seconds, which a busy machine can take.
    const lost = sockets.filter((socket) => socket.readyState !== 'open').length;
    if (lost > 0) throw new Error(`it closed ${lost} idle connections before they were counted`);
    return { before, after, uncollected };
  } catch (error) {
    if (error.code !== 'EMFILE') throw error;
    throw new Error('too few descriptors: raise `ulimit -n`, or lower --connections');
  } finally {
    closeConnections(sockets);
    await server.stop();
  }
}

/** @param {import('../lib/options.js').Options} options */
export async function run(options) {
  const { connections, rounds } = options;
  const contenders = select([citrine, uws, nodeHttp], options.servers, 'server');
  const entries = contenders.map(({ name, label }) => ({ name, label, samples: [] }));
  const generator = startGenerator(options, cores.generator);
  for (let round = 0; round < rounds; round++) {
    for (const [index, entry] of rotate([...entries.entries()], round)) {
      if (entry.failure) continue;
      progress(`round ${round + 1} of ${rounds}: ${entry.label}`);
      try {
        const launch = await contenders[index].launch(json, options);
        entry.version = launch.version;
        entry.samples.push(await measureIdle(launch, generator, options));
      } catch (error) {
        entry.failure = error.message;
      }
    }
  }
  generator.close();
  progress();

  const measured = entries.filter(({ failure }) => !failure);
  const rows = measured.map((entry) => {
    const middle = (figure) => median(entry.samples.map(figure));
    entry.bytesEach = middle(({ before, after }) => (after - before) / connections);
    return [
      `${entry.label} ${entry.version ?? ''}`.trim(),
      entry.bytesEach,
      middle(({ before, uncollected }) => (uncollected - before) / connections),
      middle(({ before }) => before / 2 ** 20),
      middle(({ after }) => after / 2 ** 20),
    ];
  });
  console.log(`${connections} connections, each after one request; medians of ${rounds} round(s)\n`);
  printTable(['server', 'bytes each', 'with garbage', 'RSS MiB before', 'RSS MiB after'], rows);
  for (const { name, label, failure } of entries.filter((entry) => entry.failure)) {
    console.log(`${label} could not run: ${failure}`);
    if (name === citrine.name) process.exitCode = 1;
  }

  const bars = measured.map(({ name, label, bytesEach }) => ({
    label,
    value: bytesEach,
    ours: name === citrine.name,
  }));
  const panels = [{ title: `${connections} idle connections`, bars }];
  return { servers: entries, chart: { title: 'Resident bytes a connection (lower is better)', panels } };
}

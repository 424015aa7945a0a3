import { setTimeout as sleep } from 'node:timers/promises';
import { cpuMicroseconds, openDescriptors, residentBytes } from './process-usage.js';

/**
 * @typedef {import('./server-process.js').ServerProcess} ServerProcess
 *
 * @typedef {object} Sample One measurement.
 * @property {number} rate Replies a second.
 * @property {number} p99 Milliseconds.
 * @property {number} cpu The server's, in microseconds a reply.
 * @property {number} resident Bytes.
 * @property {number} serverBusy Cores' worth of time.
 * @property {number} generatorBusy
 * @property {number} descriptors The server's, late in the measurement; only for a crowded load.
 * @property {number} errors
 * @property {number} non2xx
 */

/** Past the shortest listen queue among the servers (511), some connections may still be waiting. */
const CROWDED = 500;
/** A server has settled once it uses under a tenth of one step. The steps allow it two seconds. */
const SETTLE_STEP = 25;
const SETTLE_STEPS = 80;

/**
 * Puts one load on one server, once.
 * @param {ServerProcess} server
 * @param {Omit<import('./load.js').Shot, 'url'>} shot
 * @param {import('./load.js').Generator} generator
 * @returns {Promise<Sample>}
 */
export async function measure({ url, pid, child }, shot, generator) {
  const alive = () => child.exitCode === null && child.signalCode === null;
  const look = () => ({
    resident: residentBytes(pid),
    descriptors: shot.connections > CROWDED ? openDescriptors(pid) : Number.NaN,
  });
  let underLoad;
  // Late in the measurement, while its connections are still open.
  const timer = setTimeout(() => {
    if (alive()) underLoad = look();
  }, shot.duration * 900);

  const before = cpuMicroseconds(pid);
  let used;
  // Read at once: a slow server goes on to answer requests that the generator no longer counts.
  const onStop = () => {
    if (alive()) used = cpuMicroseconds(pid) - before;
  };
  const tally = await generator.fire({ ...shot, url }, onStop).finally(() => clearTimeout(timer));
  if (!alive()) throw new Error('it ended under load');
  if (tally.replies === 0) throw new Error(`no reply in ${shot.duration} s, and ${tally.errors} errors`);
  return {
    rate: tally.replies / tally.seconds,
    p99: tally.p99,
    cpu: used / tally.replies,
    ...(underLoad ?? look()),
    serverBusy: used / 1e6 / tally.seconds,
    generatorBusy: tally.cpuSeconds / tally.seconds,
    errors: tally.errors,
    non2xx: tally.non2xx,
  };
}

/**
 * Waits for a server to finish what a load left it, so that it does not share the next one's core.
 * @param {ServerProcess} server
 * @returns {Promise<void>}
 */
export async function settle({ pid }) {
  for (let step = 0; step < SETTLE_STEPS; step++) {
    const before = cpuMicroseconds(pid);
    await sleep(SETTLE_STEP);
    if (cpuMicroseconds(pid) - before < SETTLE_STEP * 100) return;
  }
}

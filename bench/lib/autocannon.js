import { fileURLToPath } from 'node:url';
import { spawnChild } from './children.js';
import { pinned } from './cores.js';
import { packageVersion } from './machine.js';

const CHILD = fileURLToPath(new URL('autocannon-child.js', import.meta.url));

/**
 * Generates load with autocannon. One process serves every measurement, so that its code stays compiled
 * and the first server in a round meets as fast a client as the last.
 * @param {number | undefined} core
 * @returns {import('./load.js').Generator}
 */
export function autocannonGenerator(core) {
  const child = spawnChild(pinned([process.execPath, CHILD], core), {
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });

  /** @type {import('./load.js').Generator['fire']} */
  function fire(shot, onStop) {
    return new Promise((resolve, reject) => {
      const fail = () => reject(new Error('autocannon ended early'));
      child.once('exit', fail).once('message', (tally) => {
        child.off('exit', fail);
        onStop?.();
        resolve(tally);
      });
      child.send(shot, (error) => error && fail());
    });
  }

  return { name: `autocannon ${packageVersion('autocannon')}`, fire, close: () => child.kill() };
}

import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { scratchDirectory, spawnChild } from './children.js';
import { pinned } from './cores.js';
import { formatRequest, REPLY_TIMEOUT_SECONDS } from './load.js';
import { programVersion } from './machine.js';
import { UsageError } from './options.js';

const SCRIPT = fileURLToPath(new URL('wrk.lua', import.meta.url));

/**
 * Generates load with one wrk thread.
 * @param {number | undefined} core
 * @returns {import('./load.js').Generator}
 */
export function wrkGenerator(core) {
  const version = programVersion('wrk');
  if (!version) throw new UsageError('--wrk: wrk is not on PATH; install it, or leave the flag out');
  const file = join(scratchDirectory(), 'requests');

  /** @type {import('./load.js').Generator['fire']} */
  async function fire({ url, load: { requests, depth = 1 }, connections, duration }, onStop) {
    writeFileSync(file, requests.map((request) => `${formatRequest(request, url).repeat(depth)}\0`).join(''));
    const flags = [
      '-t1',
      `-c${connections}`,
      `-d${Math.ceil(duration)}s`,
      `--timeout=${REPLY_TIMEOUT_SECONDS}s`,
    ];
    const command = ['wrk', ...flags, '-s', SCRIPT, url, '--', file, String(connections), String(depth)];
    const child = spawnChild(pinned(command, core), { stdio: ['ignore', 'pipe', 'pipe'] });
    let output = '';
    let timer;
    const gather = (text) => {
      const before = output;
      output += text;
      const justSaid = (word) => output.includes(word) && !before.includes(word);
      // wrk counts in whole seconds, but also reports when it is interrupted.
      if (justSaid('started') && !Number.isInteger(duration)) {
        timer = setTimeout(() => child.kill('SIGINT'), duration * 1000);
      }
      if (justSaid('stopped')) onStop?.();
    };
    child.stdout.on('data', gather);
    child.stderr.on('data', gather);
    await once(child, 'close');
    clearTimeout(timer);
    const tally = output.match(/^\{.*\}$/m);
    if (!tally) throw new Error(`wrk failed: ${output.trim()}`);
    return JSON.parse(tally[0]);
  }

  return { name: `wrk ${version}`, fire, close() {} };
}

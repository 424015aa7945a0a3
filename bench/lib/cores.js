import { spawnSync } from 'node:child_process';

/** @returns {number[]} The cores that this process may use; none where taskset is missing. */
function allowedCores() {
  const { stdout } = spawnSync('taskset', ['-cp', String(process.pid)], { encoding: 'utf8' });
  const list = stdout?.match(/: ([\d,-]+)\s*$/)?.[1];
  if (!list) return [];
  return list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
}

const allowed = allowedCores();

/**
 * A core each for the server and the generator, or neither where they cannot be kept apart.
 * Hyperthreads of one core are numbered either side by side or half the machine apart, so the first and
 * the last are on different physical cores whenever there are two.
 * @type {{ server?: number, generator?: number }}
 */
export const cores = allowed.length > 1 ? { server: allowed[0], generator: allowed.at(-1) } : {};

/**
 * `command`, held to `core` if there is one. taskset replaces itself, so the process id is the command's.
 * @param {string[]} command
 * @param {number | undefined} core
 * @returns {string[]}
 */
export function pinned(command, core) {
  return core === undefined ? command : ['taskset', '-c', String(core), ...command];
}

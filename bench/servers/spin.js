import { pbkdf2Sync } from 'node:crypto';

/**
 * A fixed amount of work. A loop that watched the clock would count the time for which its thread was off
 * the core, and a loop of JavaScript arithmetic takes four times as long in one process as in the next,
 * depending on how it was compiled.
 * @param {number} steps
 */
export function spin(steps) {
  pbkdf2Sync('password', 'salt', steps, 32, 'sha256');
}

import { setTimeout } from 'node:timers/promises';

/** A stall this long lets a sender on loopback, if nothing held it back, get some hundred MiB ahead. */
const STALL_MILLISECONDS = 500;
const BYTES_BETWEEN_STALLS = 256 * 2 ** 20;

/**
 * Makes a reader slow: it stalls at its first bytes, and regularly after that.
 * @returns {(received: number) => Promise<void>} To be awaited with the running total.
 */
export function pacer() {
  let nextStall = 0;
  return async (received) => {
    if (received < nextStall) return;
    nextStall += BYTES_BETWEEN_STALLS;
    await setTimeout(STALL_MILLISECONDS);
  };
}

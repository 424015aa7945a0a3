import { spawnChild } from './children.js';
import { pinned } from './cores.js';

/** Long enough for a framework to load on a busy machine. */
const START_TIMEOUT = 30_000;
/** A graceful stop with no clients left takes far less. */
const STOP_TIMEOUT = 3000;
/** Enough of a server's stderr to hold a stack trace. */
const KEPT_STDERR = 4096;

/**
 * @typedef {object} ServerProcess
 * @property {string} url Its origin, such as `http://127.0.0.1:41234`.
 * @property {number} port
 * @property {number} pid
 * @property {import('node:child_process').ChildProcess} child For signals and further output.
 * @property {() => string | undefined} failure Why it has ended, if it has.
 * @property {() => Promise<void>} stop Resolves once it has ended. Safe to call twice.
 */

/**
 * Starts a server and waits until it prints its loopback URL on stdout, as the citrine-http command does.
 * Rejects with the server's own complaint if it ends first.
 * @param {string[]} command The program and its arguments.
 * @param {object} [options]
 * @param {number} [options.core] The core to hold it to, usually `cores.server`.
 * @param {Record<string, string>} [options.env] Added to this process's environment.
 * @param {(signal: AbortSignal) => Promise<string>} [options.ready] For a server that prints nothing:
 *   resolves to its URL once it accepts.
 * @returns {Promise<ServerProcess>}
 */
export async function startServer(command, { core, env, ready } = {}) {
  const child = spawnChild(pinned(command, core), {
    env: { ...process.env, NODE_ENV: 'production', ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let stderr = '';
  let failure;
  child.stdout.setEncoding('utf8').resume();
  child.stderr.setEncoding('utf8').on('data', (text) => {
    stderr = (stderr + text).slice(-KEPT_STDERR);
  });
  child.on('error', (error) => {
    stderr = error.message;
  });
  const ended = new Promise((resolve) => {
    child.once('close', (code, signal) => {
      failure = complaint(stderr) ?? `it ended with ${signal ?? `exit code ${code}`}`;
      resolve();
    });
  });

  const stop = async () => {
    const timer = setTimeout(() => child.kill('SIGKILL'), STOP_TIMEOUT);
    child.kill();
    await ended;
    clearTimeout(timer);
  };

  const waiting = new AbortController();
  const timer = setTimeout(() => {
    stderr = `it did not listen within ${START_TIMEOUT / 1000} s`;
    child.kill('SIGKILL');
  }, START_TIMEOUT);
  try {
    const url = await Promise.race([ready ? ready(waiting.signal) : printedUrl(child.stdout), ended]);
    if (!url) throw new Error(failure);
    return { url, port: Number(new URL(url).port), pid: child.pid, child, failure: () => failure, stop };
  } finally {
    clearTimeout(timer);
    waiting.abort();
  }
}

/**
 * @param {import('node:stream').Readable} stdout
 * @returns {Promise<string>}
 */
function printedUrl(stdout) {
  return new Promise((resolve) => {
    let printed = '';
    stdout.on('data', function look(text) {
      printed += text;
      const match = printed.match(/https?:\/\/127\.0\.0\.1:\d+(?=\D)/);
      if (!match) return;
      stdout.off('data', look);
      resolve(match[0]);
    });
  });
}

/**
 * The line of `stderr` that says what went wrong: the last error, since it survived any earlier one.
 * @param {string} stderr
 * @returns {string | undefined}
 */
function complaint(stderr) {
  return stderr.match(/^\w*Error\b.*/gm)?.at(-1) ?? (stderr.trim().split('\n').at(-1) || undefined);
}

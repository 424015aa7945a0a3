import { constants } from 'node:os';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM'] as const;
/** Far longer than npm takes to pass a signal on, and shorter than a second press of Ctrl-C. */
const ECHO_WINDOW = 100;

/** Calls `stop` at the first SIGINT or SIGTERM, and ends the process at once at the second. */
export function onStopSignal(stop: () => void): void {
  // Ctrl-C signals the whole process group, and then npm passes its own copy on to us.
  const echoes = /citrine-http|cli\.js/.test(process.env.npm_lifecycle_script ?? '');
  let firstAt: number | undefined;
  const listener = (signal: NodeJS.Signals) => {
    if (firstAt === undefined) {
      firstAt = performance.now();
      stop();
    } else if (!echoes || performance.now() - firstAt > ECHO_WINDOW) {
      // `process.exit` waits for every thread, even one in a blocking call. The signal's own action does not,
      // but it is ignored in process 1 of a container.
      process.removeAllListeners(signal);
      process.kill(process.pid, signal);
      process.exit(128 + constants.signals[signal]);
    }
  };
  for (const signal of STOP_SIGNALS) process.on(signal, listener);
  // For the same reason, a signal has to be able to end an ordinary exit that is waiting.
  process.on('exit', () => {
    for (const signal of STOP_SIGNALS) process.off(signal, listener);
  });
}

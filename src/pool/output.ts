import type { Report } from './protocol.js';

type Output = Report & { type: 'output' };

/**
 * In a worker: sends each write on at once.
 * Node itself holds back a thread's output until the main thread has acknowledged the last write, so a thread that
 * ends or sticks loses its last words. A message that has been posted outlives its sender.
 */
export function forwardOutput(stream: Output['stream'], send: (output: Output) => void): void {
  process[stream]._writev = (chunks, done) => {
    for (const { chunk, encoding } of chunks) {
      const isText = typeof chunk === 'string' && encoding === 'utf8';
      // Copied, since posting a view would clone the whole pool of memory behind it.
      send({ type: 'output', stream, data: isText ? chunk : new Uint8Array(Buffer.from(chunk, encoding)) });
    }
    done();
  };
}

let gathered: { stream: Output['stream']; text: string } | undefined;

/** In the supervisor: gathers the text of one turn into one write, so that it keeps up with many workers' logs. */
export function writeOutput({ stream, data }: Output): void {
  if (gathered?.stream === stream && typeof data === 'string') {
    gathered.text += data;
    return;
  }
  flushOutput();
  if (typeof data === 'string') {
    gathered = { stream, text: data };
    setImmediate(flushOutput);
  } else {
    process[stream].write(data);
  }
}

export function flushOutput(): void {
  if (gathered !== undefined) process[gathered.stream].write(gathered.text);
  gathered = undefined;
}

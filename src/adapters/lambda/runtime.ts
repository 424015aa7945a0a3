// The `awslambda` global of AWS's Node.js runtime. Where there is none, as in a test, the same bytes are
// written without it.
import type { Writable } from 'node:stream';

interface Runtime {
  streamifyResponse?<Handler>(handler: Handler): Handler;
  HttpResponseStream?: { from(stream: Writable, prelude: object): Writable };
}

/** Ends the prelude of a streamed reply. */
const DELIMITER = '\0'.repeat(8);

function runtime(): Runtime | undefined {
  return (globalThis as { awslambda?: Runtime }).awslambda;
}

/** Marks a handler as one that takes a response stream. */
export function markAsStreaming<Handler>(handler: Handler): Handler {
  return runtime()?.streamifyResponse?.(handler) ?? handler;
}

/** The stream to write the body to, which sends `prelude` before it. */
export function withPrelude(stream: Writable, prelude: object): Writable {
  const framing = runtime()?.HttpResponseStream;
  if (framing !== undefined) return framing.from(stream, prelude);
  stream.write(JSON.stringify(prelude) + DELIMITER);
  return stream;
}

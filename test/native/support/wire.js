import { setImmediate as turn } from 'node:timers/promises';
import { RawClient } from '../../support/raw-client.js';
import { serve } from '../../support/serve.js';

/** Starts the native engine. `open` gives a client that has sent `text`, and that ends with the test. */
export async function start(t, handlers, options = {}) {
  const served = await serve(t, handlers, { engine: 'native', ...options });
  return { ...served, open: (text) => open(t, served.port, text) };
}

export async function open(t, port, text) {
  const client = await RawClient.connect(port);
  t.teardown(() => client.destroy());
  if (text !== undefined) await client.send(text);
  return client;
}

/** Sends each piece in a turn of its own. A server on this thread then reads each by itself. */
export async function drip(client, pieces) {
  for (const piece of pieces) {
    await client.send(piece);
    await turn();
  }
}

/** `[name, value, …]` as `[[name, value], …]`. */
export function pairs(raw) {
  return Array.from({ length: raw.length / 2 }, (_, i) => raw.slice(2 * i, 2 * i + 2));
}

/** Reads a request to its end, into the shape of `seen` in the table of accepted requests. */
export async function describe(request) {
  const body = Buffer.from(await request.bytes()).toString('latin1');
  return {
    method: request.method,
    target: request.target,
    http10: request.version === 'HTTP/1.0',
    fields: pairs(request.headers.raw),
    body,
    trailers: pairs(request.trailers.raw),
  };
}

/** Answers with the request's path. */
export function echoPath({ request, response }) {
  response.print(request.path);
}

/** The bodies of the next `count` replies. */
export async function bodies(client, count) {
  const taken = [];
  while (taken.length < count) taken.push((await client.reply()).body);
  return taken;
}

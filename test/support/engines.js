import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Server } from 'citrine-http';
import tap from 'tap';
import { RawClient } from './raw-client.js';
import { serve } from './serve.js';

export const ENGINES = ['native', 'node', 'uws'];

/** What an engine lacks, and why. docs/engines.md shows the same table, which a test checks. */
export const GAPS = {
  'Inherited descriptors': { uws: 'the library opens its own sockets' },
  '`headersTimeout`, `keepAliveTimeout`': { uws: 'the library fixes both at about 10 s' },
  '`maxConnections`, idle connections in `connections`': { uws: 'the library reports only requests' },
  '`upgrade()`, CONNECT': { uws: 'the library hands over no socket' },
  'Any method, any form of target, HTTP/1.0': { uws: 'the library routes only common HTTP/1.1 requests' },
  'A status for every malformed request': { uws: 'the library closes or waits without an answer' },
  'Refusing `Expect: 100-continue`': { uws: 'the library sends 100 before any handler runs' },
  'Pipelining behind an asynchronous handler': { uws: 'the library closes the connection' },
  'A reply after a half-close': { uws: 'the library closes the connection' },
  'Trailers, chunk extensions': { uws: 'the library does not parse them' },
  'A bound on the unread body that is drained': { uws: 'the library discards all of it' },
  'A flushed head before any byte of a chunked body': {
    uws: 'the library ends the head with the first chunk',
  },
  '`remotePort`': { uws: 'older releases do not tell it' },
  'Client certificates': { uws: 'the library cannot demand one' },
  'A new certificate while serving': { uws: 'the library reads credentials once' },
  ALPN: { uws: 'the library negotiates none' },
  'Surviving `worker.terminate()`': { uws: 'the library leaves its sockets open, and Node aborts' },
};

/** Why the uws engine cannot run here, or `false`. Its development copy has binaries only up to Node 20. */
export const withoutUws = await (async () => {
  const server = new Server(() => {}, { engine: 'uws' });
  try {
    await server.bindUnusedPort();
    return false;
  } catch (error) {
    if (error.code !== 'ERR_ENGINE_UNAVAILABLE') throw error;
    return `uWebSockets.js has no binary for Node ${process.version} here`;
  } finally {
    await server.close();
  }
})();

/** `TEST_ENGINES=node,uws` narrows a run. */
const chosen = process.env.TEST_ENGINES?.split(',') ?? ENGINES;

// Most of these tests wait on timers and sockets, so the engines run side by side.
tap.jobs = ENGINES.length;

/**
 * Defines a test once for every engine. `needs` names a row of `GAPS`, and `skip` gives a reason, or is a
 * function of the engine that does. The body gets `t` and a kit whose servers and clients end with the test.
 */
export function onEachEngine(name, ...rest) {
  const body = rest.pop();
  const { needs, skip } = rest[0] ?? {};
  for (const engine of chosen) {
    const reason =
      (engine === 'uws' && withoutUws) ||
      (needs && GAPS[needs][engine]) ||
      (typeof skip === 'function' ? skip(engine) : skip);
    tap.test(`${engine}: ${name}`, { skip: reason || false, timeout: 90_000 }, (t) =>
      body(t, kit(t, engine)),
    );
  }
}

/** Helpers for one test on one engine. */
export function kit(t, engine) {
  return {
    engine,
    /** A server that is not bound yet. */
    create(handlers = hello, options = {}) {
      const server = new Server(handlers, { engine, ...options });
      t.teardown(() => server.close({ timeout: 0 }));
      return server;
    },
    /** A server that listens, as from `serve`. */
    start: (handlers = hello, options = {}) => serve(t, handlers, { engine, ...options }),
    /** A `RawClient` that has sent `text`. */
    async open(to, text) {
      const client = await RawClient.connect(to);
      t.teardown(() => client.destroy());
      if (text !== undefined) await client.send(text);
      return client;
    },
    /** A path for a Unix socket, short enough wherever the project is. */
    socketPath() {
      const directory = mkdtempSync(join(tmpdir(), 'citrine-'));
      t.teardown(() => rmSync(directory, { recursive: true, force: true }));
      return join(directory, 'http.sock');
    },
  };
}

export function hello({ response }) {
  response.print('hello');
}

/** A request head with a `Host`, and any other header lines. */
export function head(methodAndTarget = 'GET /', ...lines) {
  return [`${methodAndTarget} HTTP/1.1`, 'Host: a', ...lines, '', ''].join('\r\n');
}

/** Resolves to the code with which a connection fails, or to `'connected'`. */
export async function tryConnect(port) {
  const socket = connect(port, '127.0.0.1');
  const outcome = await once(socket, 'connect').then(
    () => 'connected',
    (error) => error.code,
  );
  socket.destroy();
  return outcome;
}

/** Resolves once a signal has aborted. */
export async function aborted(signal) {
  if (!signal.aborted) await once(signal, 'abort');
}

/** Resolves to a growing number once it has stopped growing, which is how back-pressure shows. */
export async function plateau(read) {
  for (let last = -1; ; ) {
    await sleep(150);
    if (read() === last && last > 0) return last;
    last = read();
  }
}

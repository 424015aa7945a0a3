// These use Unix sockets where they count bytes: their buffers are small and, unlike TCP's, do not grow.
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { deferred } from '../support/serve.js';
import { chunked, get, NEXT, post } from './support/requests.js';
import { bodies, drip, open, start } from './support/wire.js';

const KIB = 1024;
const MIB = 1024 * KIB;
/** Far more than the server and the kernel hold together. */
const FLOOD = 16 * MIB;

/** A server, a client of it, and `serveOthers`, which resolves once another client has had 20 replies. */
async function setUp(t, handler, options) {
  const { server, port } = await start(
    t,
    (context) => (context.request.path === '/other' ? undefined : handler(context)),
    options,
  );
  const folder = mkdtempSync(join(tmpdir(), 'citrine-'));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  const other = await open(t, port);
  async function serveOthers() {
    for (let i = 0; i < 20; i++) await other.send(get('/other')).then(() => other.reply());
  }
  const { path } = await server.bindUnix(join(folder, 'http.sock'));
  return { client: await open(t, { path, allowHalfOpen: true }), serveOthers };
}

/** Sends `unit` over and over, up to `FLOOD` bytes. `sent` is what the server and the kernel have taken. */
function flood(client, unit) {
  const block = unit.repeat(Math.ceil((16 * KIB) / unit.length));
  const progress = { sent: 0, stop: false };
  progress.done = (async () => {
    while (progress.sent < FLOOD && !progress.stop && !client.socket.destroyed) {
      await client.send(block);
      progress.sent += block.length;
    }
  })();
  return progress;
}

/** Resolves to a count once it stands still while others are served. */
async function settled(serveOthers, count) {
  for (let before; before !== count(); await serveOthers()) before = count();
  return count();
}

t.test('a client that pipelines without reading is held back, and gets it all later', async (t) => {
  let handled = 0;
  const body = 'x'.repeat(KIB);
  const { client, serveOthers } = await setUp(t, ({ response }) => {
    handled++;
    response.print(body);
  });
  client.socket.pause();
  const request = get('/', `X: ${'x'.repeat(200)}`);
  const progress = flood(client, request);
  t.ok((await settled(serveOthers, () => progress.sent)) < MIB, 'the requests wait in the client');
  t.ok(handled * body.length < MIB, 'and so do the replies');

  progress.stop = true;
  client.socket.resume();
  await progress.done;
  client.socket.end();
  t.equal((await client.rest()).split(body).length - 1, progress.sent / request.length);
});

t.test('requests behind a handler that never ends wait in the client', async (t) => {
  const { client, serveOthers } = await setUp(t, () => new Promise(() => {}));
  const progress = flood(client, post());
  t.ok((await settled(serveOthers, () => progress.sent)) < MIB);
});

for (const [name, opening, unit, content] of [
  ['a sized upload', post(`Content-Length: ${2 ** 40}`), 'x', 1],
  ['a flood of one-byte chunks', chunked(''), '1\r\nx\r\n', 1 / 6],
]) {
  t.test(`${name} waits for its handler, and comes in large pieces`, async (t) => {
    const gate = deferred();
    const read = deferred();
    const { client, serveOthers } = await setUp(t, async ({ request }) => {
      await gate;
      const sizes = [];
      try {
        for await (const chunk of request.body) sizes.push(chunk.length);
      } finally {
        read.resolve(sizes);
      }
    });
    await client.send(opening);
    const progress = flood(client, unit);
    t.ok((await settled(serveOthers, () => progress.sent)) < 2 * MIB);

    progress.stop = true;
    gate.resolve();
    await progress.done;
    client.socket.end();
    const sizes = await read;
    t.equal(
      sizes.reduce((sum, size) => sum + size),
      Math.round(progress.sent * content),
      'no byte is lost',
    );
    t.ok(sizes.length < progress.sent / KIB);
  });
}

t.test('a body that drips in unread does not pile up as an object for each byte', async (t) => {
  const gate = deferred();
  const { client } = await setUp(t, async ({ request, response }) => {
    await gate;
    const chunks = [];
    for await (const chunk of request.body) chunks.push(chunk);
    response.json([chunks.length, Buffer.concat(chunks).toString()]);
  });
  const body = '0123456789'.repeat(200);
  await drip(client, [post(`Content-Length: ${body.length}`), ...body]);
  gate.resolve();
  const [pieces, text] = JSON.parse((await client.reply()).body);
  t.equal(text, body);
  t.ok(pieces <= 128, `${pieces} pieces`);
});

for (const [name, status, opening, unit] of [
  ['method', 414, '', 'X'],
  ['target', 414, 'GET /', 'x'],
  ['header value', 431, 'GET / HTTP/1.1\r\nX: ', ' '],
  ['list of headers', 431, 'GET / HTTP/1.1\r\n', 'X:\r\n'],
  ['chunk size', 413, chunked(''), '0'],
  ['chunk extension', 413, chunked('1;a="'), 'x'],
  ['list of extensions', 413, chunked('1'), ';a'],
  ['list of trailers', 431, chunked('0\r\n'), 'X:\r\n'],
  ['run of tiny chunks', 413, chunked(''), '1;a\r\nx\r\n'],
]) {
  t.test(`an endless ${name} gets ${status} while it is still being sent`, async (t) => {
    const { client } = await setUp(t, ({ request }) => request.text(), { maxBodySize: 16 * KIB });
    await client.send(opening);
    const progress = flood(client, unit);
    t.equal((await client.reply()).status, status);
    t.equal(await client.rest(), '');
    t.ok(progress.sent < FLOOD);
  });
}

for (const [name, opening, unit] of [
  ['empty lines', '', '\r\n'],
  ['chunks that are nearly all extension', chunked(''), `1;${'x'.repeat(8 * KIB)}\r\nx\r\n`],
]) {
  t.test(`a flood of ${name} starves nobody`, async (t) => {
    const { client, serveOthers } = await setUp(t, ({ request }) => request.body.skipToEnd());
    await client.send(opening);
    const progress = flood(client, unit);
    await serveOthers();
    t.ok(progress.sent < FLOOD, 'the others were served before it ended');
  });
}

for (const [name, unit] of Object.entries({ 'a head': 'X', 'empty lines': '\r\n' })) {
  t.test(`dripping ${name} after a request does not put off headersTimeout`, async (t) => {
    const { client } = await setUp(t, () => {}, { headersTimeout: 300 });
    await client.send(get('/')).then(() => client.reply());
    for (let i = 0; client.received === '' && i < 500; i++) {
      await client.send(unit[i % unit.length]);
      await sleep(10);
    }
    t.match(client.received, /^HTTP\/1.1 408 /);
  });
}

t.test('a download waits for its client', async (t) => {
  let written = 0;
  const block = Buffer.alloc(16 * KIB);
  const { client, serveOthers } = await setUp(t, async ({ response }) => {
    response.contentLength = 4 * MIB;
    for (; written < 4 * MIB; written += block.length) {
      if (!response.write(block)) await response.flush();
    }
  });
  client.socket.pause();
  await client.send(get('/'));
  t.ok((await settled(serveOthers, () => written)) < MIB);
  client.socket.resume();
  t.equal((await client.reply()).body.length, 4 * MIB);
});

t.test('an unread body of 256 KiB is drained, and a longer one closes the connection', async (t) => {
  const { client } = await setUp(t, ({ request, response }) => void response.print(request.path));
  const body = 'x'.repeat(256 * KIB);
  await client.send(post(`Content-Length: ${body.length}`)).then(() => client.reply());
  await client.send(body + NEXT);
  t.strictSame(await bodies(client, 1), ['/next']);
  await client.send(post(`Content-Length: ${body.length + 1}`));
  t.equal((await client.reply()).headers.connection, 'close');
  await client.send(`${body}x${NEXT}`);
  t.equal(await client.rest(), '');
});

t.test('framing counts towards the bound on an unread body', async (t) => {
  const { client } = await setUp(t, () => {});
  await client.send(chunked('')).then(() => client.reply());
  const progress = flood(client, `1;${'x'.repeat(KIB)}\r\nx\r\n`);
  t.equal(await client.rest(), '');
  t.ok(progress.sent < 2 * MIB);
});

t.test('a client that resets is noticed, also while its upload is held back', async (t) => {
  for (const size of [1, 100 * KIB, FLOOD]) {
    const entered = deferred();
    const { open } = await start(t, ({ request }) => {
      if (request.path === '/next') return;
      entered.resolve(request.signal);
      return once(request.signal, 'abort');
    });
    const client = await open(post(`Content-Length: ${2 * FLOOD}`));
    const signal = await entered;
    client.send('x'.repeat(size));
    if (size === FLOOD) for (let i = 0; i < 5; i++) await (await open(NEXT)).reply();
    client.socket.resetAndDestroy();
    await once(signal, 'abort');
    t.equal(signal.reason.code, 'ERR_CLIENT_LEFT', `after ${size} bytes`);
  }
});

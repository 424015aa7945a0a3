// How replies and tunnels end when one side stops early.
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Server } from 'citrine-http';
import t from 'tap';
import { deferred } from '../support/serve.js';
import { get, head, NEXT } from './support/requests.js';
import { echoPath, open, start } from './support/wire.js';

const UPGRADE = ['Connection: Upgrade', 'Upgrade: echo'];

t.test('a tunnel that is only written to closes when its client leaves', async (t) => {
  const taken = deferred();
  const { open } = await start(t, ({ response }) => response.upgrade(taken.resolve));
  const client = await open(get('/', ...UPGRADE));
  await client.reply();
  const socket = await taken;
  client.destroy();
  await once(socket, 'close');
  t.ok(socket.readableEnded);
});

t.test('a half-open tunnel closes when its connection is cut', async (t) => {
  const taken = deferred();
  const { server, port } = await start(t, ({ response }) => response.upgrade(taken.resolve));
  const client = await open(t, { host: '127.0.0.1', port, allowHalfOpen: true }, get('/', ...UPGRADE));
  const socket = Object.assign(await taken, { allowHalfOpen: true });
  client.socket.end();
  await once(socket.resume(), 'end');
  await Promise.all([once(socket, 'close'), server.close({ timeout: 0 })]);
  t.ok(socket.destroyed);
});

t.test("the end of a request's body does not end the tunnel that follows it", async (t) => {
  const { open } = await start(t, ({ response }) => response.upgrade((socket) => void socket.pipe(socket)));
  const client = await open(`${get('/', ...UPGRADE, 'Transfer-Encoding: chunked')}1\r\na\r\n0\r\n\r\n`);
  await client.reply();
  await client.until('a');
  await client.send('b');
  t.equal(await client.until('b'), 'b');
  client.socket.end();
  t.equal(await client.rest(), '');
});

t.test('a client that half-closes gets the replies behind an endless reply to HEAD', async (t) => {
  const { port } = await start(t, async (context) => {
    if (context.request.method !== 'HEAD') return echoPath(context);
    await context.response.flush();
    await once(context.request.signal, 'abort');
  });
  const requests = head('HEAD / HTTP/1.1', 'Host: a') + NEXT;
  const client = await open(t, { host: '127.0.0.1', port, allowHalfOpen: true }, requests);
  client.socket.end();
  t.match(await client.reply({ bodiless: true }), { status: 200 });
  t.match(await client.reply(), { body: '/next' });
  t.equal(await client.rest(), '');
});

t.test('a reply that only the close delimits is reset if it is cut after its handler ended it', async (t) => {
  const ended = deferred();
  const { server, open } = await start(t, async ({ response }) => {
    await response.flush();
    // More than the kernel takes for a client that does not read.
    response.write(Buffer.alloc(16 * 1024 * 1024));
    ended.resolve();
  });
  const client = await open();
  client.socket.pause();
  await client.send(head('GET / HTTP/1.0'));
  await ended;
  await new Promise(setImmediate);
  await server.close({ timeout: 0 });
  // A write meets a reset that a read might report as the end.
  await client.send('x');
  await new Promise(setImmediate);
  t.equal(client.error?.code, 'ECONNRESET');
});

t.test('a reply that only the close delimits ends in good order when it is whole', async (t) => {
  const body = 'x'.repeat(8 * 1024 * 1024);
  const { open } = await start(t, async ({ response }) => {
    await response.flush();
    response.write(body);
  });
  const client = await open(head('GET / HTTP/1.0'));
  t.equal((await client.reply()).body.length, body.length);
  t.equal(client.error, undefined);
});

/** Serves on a Unix socket, and gives the options that connect to it. */
async function startUnix(t, handler) {
  const folder = mkdtempSync(join(tmpdir(), 'citrine-'));
  const path = join(folder, 's');
  const server = new Server(handler, { engine: 'native' });
  t.teardown(() => server.close({ timeout: 0 }).then(() => rmSync(folder, { recursive: true })));
  await server.bindUnix(path);
  await server.listen();
  return { path, allowHalfOpen: true };
}

t.test('a request aborts when its client half-closes a Unix socket, and later leaves', async (t) => {
  const aborted = deferred();
  const to = await startUnix(t, ({ request }) => once(request.signal, 'abort').then(aborted.resolve));
  const client = await open(t, to, get('/'));
  client.socket.end();
  // With nothing left unread, its close is no error on the server's side.
  await client.until('H');
  client.destroy();
  await aborted;
  t.pass('aborted');
});

t.test('the slow reader of a tunnel gets all from a client that has left a Unix socket', async (t) => {
  // More than the tunnel's window, and no more than the kernel takes in one write.
  const size = process.platform === 'linux' ? 200 * 1024 : 64 * 1024;
  const taken = deferred();
  const to = await startUnix(t, ({ response }) => response.upgrade(taken.resolve));
  const client = await open(t, to, get('/', ...UPGRADE));
  await client.reply();
  await client.send('x'.repeat(size));
  client.destroy();
  // No event tells that the server has looked at the socket, and rightly done nothing.
  await sleep(250);
  t.equal(Buffer.concat(await (await taken).toArray()).length, size);
});

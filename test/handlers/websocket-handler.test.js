import { once } from 'node:events';
import { CompressHandler, HttpError, LogHandler, Router, WebSocketHandler } from 'citrine-http';
import t from 'tap';
import { WebSocket } from 'ws';
import { RawClient } from '../support/raw-client.js';
import { serve } from '../support/serve.js';

const echo = (socket) => socket.on('message', (data, binary) => socket.send(data, { binary }));

async function connect(url, protocols) {
  const socket = new WebSocket(url, protocols);
  const [[handshake]] = await Promise.all([once(socket, 'upgrade'), once(socket, 'open')]);
  return Object.assign(socket, { handshake });
}

async function rawHandshake(port, { version = 13, key = 'dGhlIHNhbXBsZSBub25jZQ==', after = '' } = {}) {
  const client = await RawClient.connect(port);
  const upgrade = 'Connection: keep-alive, Upgrade\r\nUpgrade: WebSocket';
  await client.send(
    `GET / HTTP/1.1\r\nHost: a\r\n${upgrade}\r\nSec-WebSocket-Version: ${version}\r\nSec-WebSocket-Key: ${key}\r\n\r\n${after}`,
  );
  return Object.assign(client, { answer: await client.reply() });
}

t.test('echoes on a route, behind other handlers whose headers reach the handshake', async (t) => {
  const records = [];
  const greet = (socket, { params }) =>
    socket.on('message', (data) => socket.send(`${params.room}: ${data}`));
  const { url } = await serve(t, [
    new LogHandler({ log: (record) => records.push(record) }),
    new CompressHandler(),
    ({ response }, next) => {
      response.cookies.set('a', '1').set('b', '2');
      return next();
    },
    new Router().get('/:room', new WebSocketHandler(greet, { protocols: ['v2', 'v1'] })),
    ({ response }) => response.print('plain'),
  ]);
  const socket = await connect(`${url}/lobby`, ['v1', 'v2']);
  socket.send('hi');
  t.equal(String((await once(socket, 'message'))[0]), 'lobby: hi');
  t.equal(socket.protocol, 'v2');
  t.strictSame(socket.handshake.headers['set-cookie'], ['a=1', 'b=2']);
  t.match(records, [{ status: 101, aborted: undefined }]);
  t.equal(await (await fetch(`${url}/lobby`)).text(), 'plain');
});

t.test('a frame sent with the handshake is read, and a broken one harms only its socket', async (t) => {
  const { port, errors } = await serve(t, new WebSocketHandler(echo));
  const client = await rawHandshake(port, { after: '\x81\x82\0\0\0\0hi' });
  t.equal(client.answer.headers['sec-websocket-accept'], 's3pPLMBiTxaQ9kYGzzhZRbK+xOo=');
  t.equal(await client.until('hi'), '\x81\x02hi');
  await client.send('\x81\x02no');
  t.equal(await client.rest(), '\x88\x02\x03\xea', 'closed with 1002');
  t.strictSame(errors, []);
});

t.test('a bad or unauthorised handshake gets an ordinary answer', async (t) => {
  const { port } = await serve(t, new WebSocketHandler(echo));
  for (const fault of [{ version: 12 }, { key: 'short' }]) {
    t.has((await rawHandshake(port, fault)).answer, {
      status: 400,
      headers: { 'sec-websocket-version': '13' },
    });
  }
  const guarded = await serve(t, [() => Promise.reject(new HttpError(401)), new WebSocketHandler(echo)]);
  await t.rejects(connect(guarded.url), /401/);
});

t.test('a message past the limit closes with 1009', async (t) => {
  const { url } = await serve(t, new WebSocketHandler(echo, { maxPayload: 1000 }));
  const socket = await connect(url);
  socket.send(Buffer.alloc(1000));
  t.equal((await once(socket, 'message'))[0].length, 1000);
  socket.send(Buffer.alloc(1001));
  t.equal((await once(socket, 'close'))[0], 1009);
});

t.test('messages are compressed only if asked for', async (t) => {
  for (const [options, extensions] of [
    [{}, ''],
    [{ perMessageDeflate: true }, 'permessage-deflate'],
  ]) {
    const socket = await connect((await serve(t, new WebSocketHandler(echo, options))).url);
    socket.send('a'.repeat(5000));
    t.equal(String((await once(socket, 'message'))[0]), 'a'.repeat(5000));
    t.equal(socket.extensions, extensions);
  }
});

t.test("the application's failure closes with 1011 and reaches onError", async (t) => {
  for (const listener of [
    () => JSON.parse('{'),
    async () => JSON.parse('{'),
    (socket) => socket.on('message', (data) => JSON.parse(data)),
    (socket) => socket.on('message', async (data) => JSON.parse(data)),
  ]) {
    const { url, errors } = await serve(t, new WebSocketHandler(listener));
    const socket = new WebSocket(url).on('open', () => socket.send('{'));
    t.equal((await once(socket, 'close'))[0], 1011);
    t.match(errors, { length: 1, 0: { name: 'SyntaxError' } });
  }
});

t.test('closing the server closes sockets with 1001', async (t) => {
  const { url, server } = await serve(t, new WebSocketHandler(echo));
  const sockets = await Promise.all([connect(url), connect(url)]);
  const codes = Promise.all(sockets.map(async (socket) => (await once(socket, 'close'))[0]));
  await server.close();
  t.strictSame(await codes, [1001, 1001]);
});

t.test('options are checked', async (t) => {
  t.throws(() => new WebSocketHandler(), { code: 'ERR_INVALID_ARG_VALUE' });
  t.throws(() => new WebSocketHandler(echo, { maxPayload: 0 }), { code: 'ERR_INVALID_ARG_VALUE' });
  t.throws(() => new WebSocketHandler(echo, { limit: 1 }), { code: 'ERR_UNKNOWN_OPTION' });
});

// What frameworks and middleware see when one side gives up before an exchange is over.
import { once } from 'node:events';
import { createServer as createNetServer } from 'node:net';
import { PassThrough } from 'node:stream';
import { fileURLToPath } from 'node:url';
import express from 'express';
import session from 'express-session';
import Koa from 'koa';
import multer from 'multer';
import { Server as SocketIo } from 'socket.io';
import { io } from 'socket.io-client';
import { head } from '../../support/engines.js';
import { sameAsNode } from '../../support/node-http.js';
import { deferred } from '../../support/serve.js';

const CLOSE = 'Connection: close';
const MULTIPART = 'Content-Type: multipart/form-data; boundary=b';
const FILE_PART = '--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n';
const closed = (emitter) => new Promise((done) => emitter.on('close', done));

sameAsNode('Koa hears the error that its socket is destroyed with', async ({ serve, open }) => {
  const app = new Koa().use((ctx) => ctx.socket.destroy(new Error('gone')));
  const failure = once(app, 'error');
  await serve(app.callback());
  const client = await open(head('GET /'));
  return [(await failure)[0].message, await client.rest()];
});

sameAsNode('Koa answers the requests that come with the end of a stream', async ({ serve, open }) => {
  const app = new Koa().use((ctx) => {
    ctx.body = `${ctx.path} ${ctx.writable}`;
  });
  await serve(app.callback());
  const client = await open();
  client.socket.end(head('GET /a') + head('GET /b'));
  return client.rest();
});

sameAsNode('Koa destroys a streamed body when the client leaves', async ({ serve, open, log }) => {
  const body = new PassThrough();
  const context = deferred();
  const app = new Koa().use((ctx) => {
    ctx.body = body;
    body.write('first');
    context.resolve(ctx);
  });
  app.silent = true;
  await serve(app.callback());
  const client = await open(head('GET /'));
  await client.until('first');
  log((await context).writable);
  client.socket.end();
  await closed(body);
  log((await context).writable);
});

sameAsNode('multer refuses a large file, and the connection goes on', async ({ serve, open }) => {
  const app = express()
    .use(multer({ limits: { fileSize: 100 } }).single('file'))
    .use((_req, res) => res.end('next'))
    .use((error, _req, res, _next) => res.status(413).end(error.code));
  await serve(app);
  const body = `${FILE_PART}${'x'.repeat(3_000_000)}\r\n--b--\r\n`;
  const upload = head('POST /', MULTIPART, `Content-Length: ${body.length}`) + body;
  return (await open(upload + head('GET /', CLOSE))).rest();
});

sameAsNode('multer hears of an upload that is cut short', async ({ serve, open }) => {
  const started = deferred();
  const failure = deferred();
  const fileFilter = (_req, _file, accept) => started.resolve(accept(null, true));
  const app = express()
    .use(multer({ fileFilter }).single('file'))
    .use((error, _req, _res, _next) => failure.resolve(error.message));
  await serve(app);
  const client = await open(`${head('POST /', MULTIPART, 'Content-Length: 1000')}${FILE_PART}some`);
  await started;
  client.socket.end();
  return await failure;
});

sameAsNode('sendFile hears that the client has left', async ({ serve, open }) => {
  const failure = deferred();
  const app = express().use(async (req, res) => {
    client.socket.end();
    await closed(req.socket);
    res.sendFile(fileURLToPath(import.meta.url), { dotfiles: 'allow' }, failure.resolve);
  });
  await serve(app);
  const client = await open();
  await client.send(head('GET /'));
  return (await failure).code;
});

sameAsNode('express-session holds back the end of a reply until it has saved', async ({ serve, open }) => {
  const saving = deferred();
  const store = new session.MemoryStore();
  store.set = (_id, _data, done) => saving.resolve(done);
  const app = express()
    .use(session({ store, genid: () => 'id', secret: 's', resave: false, saveUninitialized: true }))
    .use((_req, res) => res.send('hello'));
  await serve(app);
  const client = await open(head('GET /', CLOSE));
  const early = await client.until('\r\n\r\nhell');
  (await saving)();
  return [early, await client.rest()];
});

sameAsNode('Socket.IO ends an upgrade that is not its own', async ({ serve, open }) => {
  new SocketIo(await serve(), { destroyUpgradeTimeout: 10 });
  return (await open(head('GET /other', 'Connection: Upgrade', 'Upgrade: echo'))).rest();
});

for (const transport of ['polling', 'websocket']) {
  sameAsNode(`closing Socket.IO drops a ${transport} client and frees the port`, async ({ serve }) => {
    const server = await serve();
    const { port } = server.address();
    const sockets = new SocketIo(server);
    const client = io(`http://127.0.0.1:${port}`, { transports: [transport], reconnection: false });
    await once(client, 'connect');
    await Promise.all([once(client, 'disconnect'), sockets.close()]);
    const successor = createNetServer().listen(port, '127.0.0.1');
    await once(successor, 'listening');
    successor.close();
    return client.connected;
  });
}

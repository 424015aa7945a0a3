import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, statSync } from 'node:fs';
import { Server } from 'node:http';
import { createServer as createNetServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { head } from '../../support/engines.js';
import { sameAsNode } from '../../support/node-http.js';
import { RawClient } from '../../support/raw-client.js';

const CLOSE = 'Connection: close';
const UPGRADE = ['Connection: Upgrade', 'Upgrade: echo'];
const hello = (_req, res) => res.end('hello');
const close = (server) => new Promise((done) => server.close((error) => done(error?.code)));

async function ask(to) {
  const client = await RawClient.connect(to);
  await client.send(head('GET /', CLOSE));
  return client.rest();
}

const FORMS = [[], [0], ['0'], [0, 'localhost'], [0, '127.0.0.1', 5], [{ port: 0, host: '127.0.0.1' }]];

sameAsNode('every form of listen, on one server in turn', async ({ create, log }) => {
  const server = create(hello);
  log(server instanceof Server, server.address(), server.listening, await close(server));
  for (const form of FORMS) {
    log(server.listen(...form) === server, server.listening, server.address()?.address);
    await once(server, 'listening');
    const { address, family, port } = server.address();
    log(address, family, await ask({ host: address === '::1' ? address : '127.0.0.1', port }));
    log(await close(server), server.address());
  }
});

sameAsNode('a Unix socket', async ({ create, log }) => {
  const directory = mkdtempSync(join(tmpdir(), 'citrine-'));
  const path = join(directory, 'http.sock');
  const server = create((req, res) => res.end(`${req.socket.remoteAddress}`));
  await once(server.listen({ path, writableAll: true }), 'listening');
  log(server.address() === path, statSync(path).mode, await ask({ path }));
  log((await once(create().listen(path), 'error'))[0].code);
  await close(server);
  log(existsSync(path));
  rmSync(directory, { recursive: true });
});

sameAsNode('a handle, and a signal', async ({ create }) => {
  const bound = createNetServer().listen(0, '127.0.0.1');
  await once(bound, 'listening');
  const server = create(hello).listen(bound);
  const reply = await ask(server.address().port);
  await close(server);
  const stop = new AbortController();
  await once(server.listen({ port: 0, host: '127.0.0.1', signal: stop.signal }), 'listening');
  stop.abort();
  await once(server, 'close');
  return reply;
});

sameAsNode('a busy port is an error event, after which listen works', async ({ create, serve }) => {
  const { port } = (await serve()).address();
  const server = create(hello);
  const [error] = await once(server.listen(port, '127.0.0.1'), 'error');
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const reply = await ask(server.address().port);
  await close(server);
  return [error.message.replace(port, 'PORT'), error.code, error.syscall, error.port === port, reply];
});

sameAsNode('close ends idle connections, and waits for busy ones', async ({ serve, open, log }) => {
  const server = await serve((req, res) => req.url === '/' && res.end());
  const { port } = server.address();
  const idle = await open(head());
  await idle.reply();
  const requested = once(server, 'request');
  const busy = await open(head('GET /slow', CLOSE));
  const [, res] = await requested;
  log(await new Promise((done) => server.getConnections((_error, count) => done(count))));
  const closed = close(server).then(() => log('closed'));
  log(await idle.rest(), await ask(port).catch((error) => error.code));
  res.end('late');
  await closed;
  return busy.rest();
});

sameAsNode('closeIdleConnections and closeAllConnections', async ({ serve, open, watch }) => {
  const server = await serve((req, res) => (req.url === '/' ? res.end() : watch(req, res)));
  const idle = await open(head());
  await idle.reply();
  const requested = once(server, 'request');
  const busy = await open(head('GET /slow'));
  const [req] = await requested;
  server.closeIdleConnections();
  const seen = [await idle.rest(), req.socket.destroyed];
  server.closeAllConnections();
  return [seen, req.socket.destroyed, await busy.rest()];
});

sameAsNode('a request whose head is still arriving is not idle', async ({ serve, open }) => {
  const server = await serve(hello);
  const client = await open(`${head()}GET / HTTP/1.1\r\n`);
  await client.reply();
  server.closeIdleConnections();
  await client.send('Host: a\r\n\r\n');
  return client.reply();
});

sameAsNode('a connection may be written to before any request', async ({ serve, open, log }) => {
  const server = await serve(hello);
  server.on('connection', (socket) => {
    for (const name of ['finish', 'end', 'close']) socket.on(name, () => log(name));
    socket.end('go away');
  });
  return (await open()).rest();
});

sameAsNode('sockets and requests can be emitted by hand', async ({ create, serve, open }) => {
  const inner = create(hello);
  await serve((req, res) => inner.emit('request', req, res));
  const front = createNetServer((socket) => inner.emit('connection', socket)).listen(0, '127.0.0.1');
  await once(front, 'listening');
  const replies = [await ask(front.address().port), await (await open(head())).reply()];
  await close(front);
  return replies;
});

sameAsNode('maxConnections and maxRequestsPerSocket', async ({ serve, open, log }) => {
  const server = Object.assign(await serve(hello), { maxConnections: 1, maxRequestsPerSocket: 2 });
  server.on('drop', (ends) => log('drop', Object.keys(ends)));
  server.on('dropRequest', (req) => log('dropRequest', req.url));
  const client = await open(head('GET /1') + head('GET /2') + head('GET /3'));
  return [await client.reply(), await client.reply(), await client.reply(), await (await open()).rest()];
});

const FAULTS = {
  'no HTTP': '\x01\x02\r\n\r\n',
  'the greeting of another protocol': 'hello',
  'an unknown method': head('BREW /'),
  'a bad header name': head('GET /', 'A B: c'),
  'a bad length': head('POST /', 'Content-Length: x'),
  'a bad chunk': `${head('POST /', 'Transfer-Encoding: chunked')}z`,
  'large headers': head('GET /', `A: ${'a'.repeat(20_000)}`),
  'a target and headers that are large together': head(`GET /${'a'.repeat(9000)}`, `A: ${'a'.repeat(9000)}`),
  'no Host': 'GET / HTTP/1.1\r\n\r\n',
};

for (const [name, request] of Object.entries(FAULTS)) {
  sameAsNode(`${name}, with and without clientError`, async ({ serve, open, log }) => {
    const server = await serve(() => {});
    const unheard = await (await open(request)).rest();
    server.on('clientError', (error, socket) => {
      log(error.code, socket.writable);
      socket.end('HTTP/1.1 400 Mine\r\n\r\n');
    });
    const client = await open(request);
    const heard = await client.rest();
    server.removeAllListeners('clientError');
    return [unheard, heard];
  });
}

sameAsNode('clientError may answer right behind a reply', async ({ serve, open }) => {
  const server = await serve(hello);
  server.on('clientError', (_error, socket) => socket.write('HTTP/1.1 400 Mine\r\n\r\n') && socket.destroy());
  return (await open(head() + head('GET /a b'))).rest();
});

sameAsNode('headersTimeout and requestTimeout', async ({ serve, open }) => {
  await serve({ headersTimeout: 100, requestTimeout: 200, connectionsCheckingInterval: 20 }, () => {});
  const clients = [await open('GET / HT'), await open(`${head('POST /', 'Content-Length: 2')}a`)];
  return Promise.all(clients.map((client) => client.rest()));
});

sameAsNode('keepAliveTimeout, set while listening', async ({ serve, open }) => {
  Object.assign(await serve(hello), { keepAliveTimeout: 1, keepAliveTimeoutBuffer: 50 });
  return (await open(head())).rest();
});

sameAsNode('setTimeout on the server and on a response', async ({ serve, open, log }) => {
  const server = await serve((req, res) => req.url === '/res' && res.setTimeout(30, () => res.end('late')));
  const replies = [await (await open(head('GET /res', CLOSE))).rest()];
  server.setTimeout(200);
  replies.push(await (await open(head())).rest());
  server.on('timeout', (socket) => log('timeout', socket.destroy().destroyed));
  return [replies, await (await open()).rest()];
});

for (const [event, request] of [
  ['upgrade', head('GET /', ...UPGRADE)],
  ['connect', head('CONNECT a:1')],
]) {
  sameAsNode(`${event} hands over the socket`, async ({ serve, open, log }) => {
    const server = await serve(hello);
    const unheard = await open(request);
    log(await (event === 'upgrade' ? unheard.until('hello') : unheard.rest()));
    server.on(event, (req, socket, early) => {
      log(req.url, req.upgrade, req.complete, early, socket === req.socket, socket.readableFlowing);
      for (const name of ['end', 'finish', 'close']) socket.on(name, () => log(name));
      socket.write('switched\n');
      socket.pipe(socket);
    });
    const client = await open(head(), { allowHalfOpen: true });
    await client.reply();
    await client.send(`${request}early`);
    await client.until('switched\n');
    server.closeAllConnections();
    client.socket.end('x'.repeat(3_000_000));
    return (await client.rest()).length;
  });
}

sameAsNode('an upgraded socket stays writable after the client has ended', async ({ serve, open }) => {
  const server = await serve(hello);
  server.on('upgrade', (_req, socket) =>
    socket.resume().on('end', () => setImmediate(() => socket.end('bye'))),
  );
  const client = await open(head('GET /', ...UPGRADE), { allowHalfOpen: true });
  client.socket.end();
  const halfHearted = await open(head('GET /', 'Upgrade: echo'));
  return [await client.rest(), await halfHearted.reply()];
});

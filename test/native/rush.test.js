// In a rush of new connections, the kernel keeps each client from the server until it has sent something.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Server } from 'citrine-http';
import t from 'tap';
import { openSocket } from '../../dist/engines/native/socket.js';
import { get } from './support/requests.js';
import { echoPath, open } from './support/wire.js';

const skip = process.platform !== 'linux' && 'only Linux defers an accept';
const CLOSING = get('/', 'Connection: close');
const HARMLESS = get('/harmless', 'Connection: close');
const DYING = fileURLToPath(new URL('fixtures/dying-in-a-rush.js', import.meta.url));

/** A server that has just met a rush: its clients had all come and gone before it listened. */
async function rushed(t) {
  const server = new Server(echoPath, { engine: 'native', headersTimeout: 1000 });
  t.teardown(() => server.close({ timeout: 0 }));
  const { port } = await server.bindUnusedPort();
  for (let i = 0; i < 500; i++) (await open(t, port)).destroy();
  await server.listen();
  return { server, port };
}

/** A client that has connected and that the server has not seen. */
async function deferredClient(t) {
  // The server defers from its next sweep to the one after, which a stalled thread may miss.
  for (let attempt = 0; attempt < 5; attempt++) {
    const { server, port } = await rushed(t);
    for (const until = Date.now() + 1000; Date.now() < until; ) {
      const silent = await open(t, port);
      // The queue is in order, so by this reply the silent client has been accepted, unless it was deferred.
      await (await open(t, port, CLOSING)).rest();
      if (server.connections === 0) return silent;
      await silent.send(CLOSING);
      await silent.rest();
    }
  }
  throw new Error('No accept was deferred');
}

t.test('a client that is silent in a rush is served when it speaks', { skip }, async (t) => {
  const client = await deferredClient(t);
  await client.send(get('/late'));
  t.equal((await client.reply()).body, '/late');
});

t.test('a client that stays silent after a rush is timed out', { skip }, async (t) => {
  const client = await deferredClient(t);
  t.equal((await client.reply()).status, 408);
});

/** A listening socket whose last server was killed while it deferred. */
async function abandonedSocket(t) {
  const { fd, address } = openSocket({ kind: 'tcp', host: '127.0.0.1', port: 0, reusePort: false });
  const { port } = address;
  const env = { ...process.env, NODE_OPTIONS: '' };
  for (let attempt = 0; attempt < 5; attempt++) {
    for (let i = 0; i < 500; i++) (await open(t, port)).destroy();
    const child = spawn(process.execPath, [DYING], { env, stdio: [0, 1, 2, fd] });
    t.teardown(() => child.kill('SIGKILL'));
    const exited = once(child, 'exit');
    await (await open(t, port, HARMLESS)).rest();
    for (const until = Date.now() + 1000; Date.now() < until; ) {
      const silent = await open(t, port);
      const answered = await (await open(t, port, CLOSING)).rest();
      if (!answered) {
        silent.destroy();
        return exited.then(() => ({ fd, port }));
      }
      await silent.send(HARMLESS);
      await silent.rest();
    }
    child.kill('SIGKILL');
    await exited;
  }
  throw new Error('No accept was deferred');
}

t.test('a socket whose server died in a rush shows silent clients to the next', { skip }, async (t) => {
  const { fd, port } = await abandonedSocket(t);
  const server = new Server(echoPath, { engine: 'native' });
  t.teardown(() => server.close({ timeout: 0 }));
  await server.listen({ fd });
  await (await open(t, port, CLOSING)).rest();
  await open(t, port);
  await (await open(t, port, CLOSING)).rest();
  t.equal(server.connections, 1);
});

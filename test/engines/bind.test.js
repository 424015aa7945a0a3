import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, fstatSync, linkSync, readFileSync, writeFileSync } from 'node:fs';
import { open as openFile } from 'node:fs/promises';
import { createServer } from 'node:net';
import { networkInterfaces } from 'node:os';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { head, hello, onEachEngine, tryConnect } from '../support/engines.js';

const hasIpv6 = Object.values(networkInterfaces()).some((list) =>
  list.some(({ address }) => address === '::1'),
);
const [major, minor] = process.versions.node.split('.').map(Number);
const nodeSharesPorts = major > 22 || (major === 22 && minor >= 12);

const addresses = ({ request, response }) => response.json([request.remoteAddress, request.localAddress]);
const ask = async (open, to) => (await (await open(to, head())).reply()).body;

/** A listening socket of Node's, whose descriptor others may be given. */
async function listeningSocket(t, ...where) {
  const holder = createServer().listen(...where);
  await once(holder, 'listening');
  t.teardown(() => holder.close());
  return { holder, fd: holder._handle.fd, port: holder.address().port };
}

onEachEngine('serves on every kind of bind at once', async (t, { create, open, socketPath, engine }) => {
  const server = create();
  const [path, uriPath] = [socketPath(), socketPath()];
  const bound = [
    await server.bindTcp(0),
    await server.bindUnusedPort(),
    await server.bind(0),
    await server.bind('127.0.0.1', 0),
    await server.bind('tcp://127.0.0.1:0'),
    await server.bindUnix(path),
    await server.bind(`unix://${uriPath}`),
  ];
  t.strictSame(bound[0], { address: '127.0.0.1', port: bound[0].port, family: 'IPv4' });
  t.strictSame(bound.slice(5), [{ path }, { path: uriPath }]);
  t.same([server.engine, server.listening], [engine, false]);
  t.strictSame(await server.listen(), bound);
  t.equal(server.listening, true);
  for (const address of bound) t.equal(await ask(open, address.port ?? address), 'hello');

  const late = await server.bindTcp('localhost', 0);
  t.equal(
    await ask(open, { host: late.address, port: late.port }),
    'hello',
    'a bind after listen serves too',
  );
});

onEachEngine(
  'serves IPv6',
  { skip: !hasIpv6 && 'there is no IPv6 loopback' },
  async (t, { create, open }) => {
    const [address] = await create(addresses).listen('tcp://[::1]:0');
    t.strictSame(address, { address: '::1', port: address.port, family: 'IPv6' });
    t.equal(await ask(open, { host: '::1', port: address.port }), '["::1","::1"]');
  },
);

onEachEngine('a Unix socket has no addresses, and its file goes at close', async (t, kit) => {
  const path = kit.socketPath();
  const server = kit.create(addresses);
  await server.listen(`unix://${path}`);
  t.equal(await ask(kit.open, { path }), '[null,null]');
  await server.close();
  t.equal(existsSync(path), false);
});

onEachEngine('replaces a stale socket file and no other file', async (t, { create, open, socketPath }) => {
  const [live, stale, file] = [socketPath(), socketPath(), socketPath()];
  const { holder } = await listeningSocket(t, live);
  const server = create();
  await t.rejects(server.bindUnix(live), { code: 'EADDRINUSE' });
  writeFileSync(file, 'kept');
  await t.rejects(server.bindUnix(file), { code: 'EADDRINUSE' });
  t.equal(readFileSync(file, 'utf8'), 'kept');
  await t.rejects(server.bindUnix(`${stale}/missing/http.sock`), { code: /^(ENOENT|EACCES)$/ });

  linkSync(live, stale);
  holder.close();
  await server.listen(`unix://${stale}`);
  t.equal(await ask(open, { path: stale }), 'hello');
});

onEachEngine(
  'a busy port rejects, and the server can still bind another',
  async (t, { create, start, open }) => {
    const { port } = await start();
    const server = create();
    await t.rejects(server.bindTcp(port), { code: 'EADDRINUSE' });
    await t.rejects(server.listen(port), { code: 'EADDRINUSE' });
    t.same(server.addresses, []);
    t.equal(await ask(open, (await server.listen(0))[0].port), 'hello');
  },
);

onEachEngine('a port can be bound again right after close', async (t, { create, start, open }) => {
  const { server, port } = await start();
  await (await open(port, head('GET /', 'Connection: close'))).rest();
  await server.close();
  await create().listen(port);
  t.equal(await ask(open, port), 'hello');
});

onEachEngine('reusePort shares a port with sockets that ask for it', async (t, { create, open, engine }) => {
  const [first, second] = ['first', 'second'].map((name) =>
    create(({ response }) => void response.print(name)),
  );
  if (engine === 'node' && !nodeSharesPorts) {
    await t.rejects(first.bindTcp(0, { reusePort: true }), {
      code: 'ERR_ENGINE_UNSUPPORTED',
      message: /22\.12/,
    });
    return;
  }
  const [{ port }] = await first.listen(0, { reusePort: true });
  await second.listen(port, { reusePort: true });
  await t.rejects(create().bindTcp(port), { code: 'EADDRINUSE' });
  await first.close();
  t.equal(await ask(open, port), 'second');
});

onEachEngine('connections wait between bind and listen', async (t, { create, open }) => {
  const server = create();
  const client = await open((await server.bindUnusedPort()).port, head());
  await sleep(100);
  t.equal(client.received, '');
  await server.listen();
  t.equal((await client.reply()).body, 'hello');
});

onEachEngine('listen and close keep their order', async (t, { create, open }) => {
  const server = create();
  await t.rejects(server.listen(), { code: 'ERR_SERVER_NOT_BOUND' });
  const [{ port }] = await server.listen(0);
  await t.rejects(server.listen(), { code: 'ERR_SERVER_LISTENING' });
  await Promise.all([server.close(), server.close(), server.finished]);
  t.same([server.listening, server.closed], [false, true]);
  t.equal(await tryConnect(port), 'ECONNREFUSED');
  await t.rejects(server.listen(), { code: 'ERR_SERVER_CLOSED' });
  await t.rejects(server.bindUnusedPort(), { code: 'ERR_SERVER_CLOSED' });

  const unused = create();
  const client = await open((await unused.bindUnusedPort()).port, head());
  await unused.close();
  t.equal(await client.rest(), '', 'a server that never listened answers nothing');
});

const INHERIT = `
  import { Server } from 'citrine-http';
  const server = new Server(({ response }) => void response.print('inherited'));
  console.log(JSON.stringify(await server.listen({ fd: 3 })));
  process.stdin.on('end', () => server.close()).resume();
`;

for (const kind of ['TCP', 'Unix']) {
  onEachEngine(`serves an inherited ${kind} socket`, { needs: 'Inherited descriptors' }, async (t, kit) => {
    const path = kit.socketPath();
    const { holder, fd, port } = await listeningSocket(t, ...(kind === 'TCP' ? [0, '127.0.0.1'] : [path]));
    const child = spawn(process.execPath, ['--input-type=module', '-e', INHERIT], {
      stdio: ['pipe', 'pipe', 'inherit', fd],
      env: { ...process.env, NODE_OPTIONS: '', CITRINE_ENGINE: kit.engine },
      cwd: import.meta.dirname,
    });
    t.teardown(() => child.kill());
    // Node removes the path as it closes its own copy of the socket.
    if (kind === 'Unix') linkSync(path, `${path}.link`);
    holder.close();
    const [line] = await once(createInterface(child.stdout), 'line');
    t.same(JSON.parse(line), [kind === 'TCP' ? { address: '127.0.0.1', port, family: 'IPv4' } : { path }]);
    t.equal(await ask(kit.open, port ?? { path: `${path}.link` }), 'inherited');
    child.stdin.end();
    t.same(await once(child, 'exit'), [0, null], 'nothing keeps the process alive after close');
  });
}

onEachEngine('a descriptor that is no socket rejects', { needs: 'Inherited descriptors' }, async (t, kit) => {
  const file = await openFile(import.meta.filename);
  t.teardown(() => file.close());
  await t.rejects(kit.create().bind({ fd: file.fd }), { code: 'ENOTSOCK' });
  await t.rejects(kit.create().bind({ fd: 2 ** 30 }), { code: 'EBADF' });
});

onEachEngine(
  'a borrowed descriptor outlives its server',
  { needs: 'Inherited descriptors' },
  async (t, kit) => {
    const { holder, fd, port } = await listeningSocket(t, 0, '127.0.0.1');
    const { ino } = fstatSync(fd);
    const server = kit.create(hello);
    // The pool's way of binding, which is not public.
    const address = await server.add(async () => ({ endpoint: { kind: 'fd', fd, borrowed: true } }));
    t.equal(address.port, port);
    await server.listen();
    await server.close();
    t.equal(fstatSync(fd).ino, ino);
    holder.on('connection', (socket) => socket.end('lender'));
    t.equal(await (await kit.open(port)).rest(), 'lender');
  },
);

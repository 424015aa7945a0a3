import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { head, onEachEngine } from '../support/engines.js';
import { deferred } from '../support/serve.js';

const UPGRADES = { needs: '`upgrade()`, CONNECT' };
const ASK = ['Connection: Upgrade', 'Upgrade: echo'];

function echo({ response }) {
  response.headers.set('Upgrade', 'echo');
  response.upgrade((socket) => void socket.pipe(socket));
}

onEachEngine(
  'hands over the connection with the bytes that came early',
  UPGRADES,
  async (t, { start, open }) => {
    const { port } = await start((context) => sleep(20).then(() => echo(context)));
    const client = await open(port, `${head('GET /', ...ASK)}\x00early ${head()}`);
    const reply = await client.reply();
    t.match(reply, { status: 101, headers: { upgrade: 'echo', connection: 'Upgrade' } });
    t.notMatch(reply.head, /content-length|transfer-encoding/i);
    const late = 'x'.repeat(3_000_000);
    client.socket.end(late);
    t.ok((await client.rest()) === `\x00early ${head()}${late}`);
  },
);

onEachEngine('hands over a connection that has half-closed', UPGRADES, async (t, { start, open }) => {
  const { port } = await start((context) => sleep(200).then(() => echo(context)));
  const client = await open(port);
  client.socket.end(`${head('GET /', ...ASK)}all`);
  t.equal((await client.reply()).status, 101);
  t.equal(await client.rest(), 'all');
});

onEachEngine('a handler can write its own handshake', UPGRADES, async (t, { start, open }) => {
  const { port } = await start(({ request, response }) => {
    if (request.path === '/first') return sleep(20);
    response.upgrade((socket) => void socket.end('HTTP/1.1 101 Mine\r\n\r\n'), { sendHead: false });
  });
  const client = await open(port, head('GET /first') + head('GET /', ...ASK));
  t.equal((await client.reply()).status, 200, 'after the replies before it');
  t.equal(await client.rest(), 'HTTP/1.1 101 Mine\r\n\r\n');
});

onEachEngine('CONNECT opens a tunnel, or is answered and closed', UPGRADES, async (t, { start, open }) => {
  const { port } = await start(({ request, response }) => {
    if (request.target === 'allowed:443') response.upgrade((socket) => void socket.pipe(socket));
    else response.respondWithStatus(403);
  });
  const tunnel = await open(port, `${head('CONNECT allowed:443')}through`);
  t.equal((await tunnel.reply({ bodiless: true })).status, 200);
  t.equal(await tunnel.until('through'), 'through');
  const refused = await open(port, head('CONNECT other:443') + head());
  t.equal((await refused.reply()).status, 403);
  t.equal(await refused.rest(), '');
});

onEachEngine('an upgraded connection has no timeout but the deadline of close', UPGRADES, async (t, kit) => {
  const taken = deferred();
  const { server, port } = await kit.start(
    ({ response }) => response.upgrade((socket) => taken.resolve(socket.pipe(socket))),
    { headersTimeout: 300, bodyTimeout: 300, keepAliveTimeout: 300 },
  );
  const client = await kit.open(port, head('GET /', ...ASK));
  await client.reply();
  const socket = await taken;
  const closed = new Promise((resolve) => socket.once('close', resolve));
  server.close();
  await sleep(800);
  await client.send('still');
  await client.until('still');
  t.equal(server.connections, 1);
  await Promise.all([server.close({ timeout: 0 }), closed, once(client.socket, 'close')]);
});

onEachEngine('an Upgrade that no handler takes is an ordinary request', async (t, { start, open }) => {
  const { port } = await start(
    async ({ request, response }) => void response.print(`[${await request.text()}]`),
  );
  const client = await open(port);
  for (const [text, body] of [
    [head('GET /', ...ASK), '[]'],
    [`${head('POST /', ...ASK, 'Content-Length: 2')}ab`, '[ab]'],
    [`${head('POST /', ...ASK, 'Transfer-Encoding: chunked')}2\r\ncd\r\n0\r\n\r\n`, '[cd]'],
    [head(), '[]'],
  ]) {
    await client.send(text);
    t.equal((await client.reply()).body, body);
  }
});

onEachEngine(
  'what follows an Upgrade that is not taken is held to HTTP',
  UPGRADES,
  async (t, { start, open }) => {
    const { port } = await start(({ request }) => request.text().then(() => {}));
    const client = await open(
      port,
      head('GET /', ...ASK) + head('GET /', ...ASK) + head('GET /', 'Bad Name: 1'),
    );
    for (const status of [200, 200, 400]) t.equal((await client.reply()).status, status);
    const broken = await open(port, `${head('POST /', ...ASK, 'Transfer-Encoding: chunked')}zz\r\n`);
    t.equal((await broken.reply()).status, 400);
  },
);

onEachEngine('the handler sees the Upgrade header as it was sent', UPGRADES, async (t, { start, open }) => {
  const { port } = await start(({ request, response }) => void response.json(request.headers));
  const { body } = await (await open(port, head('GET /', ...ASK, 'Upgrade~: upgrade~'))).reply();
  t.same(JSON.parse(body), { host: 'a', connection: 'Upgrade', upgrade: 'echo', 'upgrade~': 'upgrade~' });
});

import { setImmediate as turn } from 'node:timers/promises';
import t from 'tap';
import { deferred } from '../support/serve.js';
import { chunked, get, head, NEXT, post } from './support/requests.js';
import { bodies, drip, echoPath, start } from './support/wire.js';

/** A server whose `/slow` waits for `gate`. `started` lists the paths that reached the handler. */
async function gated(t) {
  const gate = deferred();
  const entered = deferred();
  const started = [];
  const served = await start(t, async (context) => {
    const { path, queryParams } = context.request;
    if (path !== '/other') started.push(path);
    if (path === '/slow') {
      entered.resolve();
      await gate;
    }
    if (queryParams.has('close')) context.response.headers.set('Connection', 'close');
    echoPath(context);
  });
  /** Resolves once `/slow` is waiting, and the server has had the time to serve someone else. */
  const stalled = async () => {
    await entered;
    await (await served.open(get('/other'))).reply();
  };
  return { ...served, gate, started, stalled };
}

t.test('safe requests run beside a slow one, and their replies wait for it', async (t) => {
  const { open, gate, started, stalled } = await gated(t);
  const client = await open(get('/slow') + get('/a') + head('OPTIONS /b HTTP/1.1', 'Host: a'));
  await stalled();
  t.strictSame([started, client.received], [['/slow', '/a', '/b'], '']);
  gate.resolve();
  t.strictSame(await bodies(client, 3), ['/slow', '/a', '/b']);
});

for (const [name, build] of Object.entries({
  POST: (path) => head(`POST ${path} HTTP/1.1`, 'Host: a'),
  DELETE: (path) => head(`DELETE ${path} HTTP/1.1`, 'Host: a'),
  'an unknown method': (path) => head(`PURGE ${path} HTTP/1.1`, 'Host: a'),
  'a GET with a body': (path) => `${get(path, 'Content-Length: 1')}x`,
  'an Upgrade': (path) => get(path, 'Connection: Upgrade', 'Upgrade: h2c'),
})) {
  t.test(`${name} runs alone in a pipeline`, async (t) => {
    for (const stream of [get('/slow') + build('/a') + NEXT, build('/slow') + get('/a') + NEXT]) {
      const { open, gate, started, stalled } = await gated(t);
      const client = await open(stream);
      await stalled();
      t.strictSame(started, ['/slow']);
      gate.resolve();
      t.strictSame(await bodies(client, 3), ['/slow', '/a', '/next']);
    }
  });
}

t.test('32 requests at most run at once on a connection', async (t) => {
  const { open, gate, started, stalled } = await gated(t);
  const paths = ['/slow', ...Array.from({ length: 500 }, (_, i) => `/${i}`)];
  const client = await open(paths.map((path) => get(path)).join(''));
  await stalled();
  t.equal(started.length, 32);
  gate.resolve();
  t.strictSame(await bodies(client, paths.length), paths);
});

t.test('a refusal waits its turn, and nothing after it runs', async (t) => {
  const { open, gate, started, stalled } = await gated(t);
  const client = await open(get('/slow') + get('/', 'Bad Name: 1') + NEXT);
  await stalled();
  gate.resolve();
  t.strictSame([(await client.reply()).body, (await client.reply()).status], ['/slow', 400]);
  t.strictSame([await client.rest(), started], ['', ['/slow']]);
});

t.test('a reply that closes is the last, and no side effect follows it', async (t) => {
  const { open, gate, started, stalled } = await gated(t);
  const client = await open(get('/slow?close') + get('/a') + post());
  await stalled();
  gate.resolve();
  t.equal((await client.reply()).headers.connection, 'close');
  t.strictSame([await client.rest(), started], ['', ['/slow', '/a']]);
});

t.test('streams that finish in reverse order do not interleave', async (t) => {
  const gates = Array.from({ length: 4 }, deferred);
  const { open } = await start(t, async ({ request, response }) => {
    const i = Number(request.query);
    response.print(`${i} starts, `);
    await response.flush();
    if (i < gates.length - 1) await gates[i + 1];
    response.print(`${i} ends`);
    gates[i].resolve();
  });
  const client = await open(gates.map((_, i) => get(`/?${i}`)).join(''));
  t.strictSame(
    await bodies(client, 4),
    gates.map((_, i) => `${i} starts, ${i} ends`),
  );
});

t.test('HEAD, 204 and 304 have no body, whatever the handler writes', async (t) => {
  const { open } = await start(t, async ({ request, response }) => {
    response.status = Number(request.path.slice(1));
    response.print('body');
    if (request.query === 'flush') await response.flush();
    response.print('!');
  });
  for (const line of ['HEAD /200', 'GET /204', 'GET /304'].flatMap((line) => [line, `${line}?flush`])) {
    const client = await open(head(`${line} HTTP/1.1`, 'Host: a') + get('/201'));
    const [first, second] = [await client.reply({ bodiless: true }), await client.reply()];
    t.strictSame([first.status, second.status, second.body], [Number(/\d+/.exec(line)), 201, 'body!'], line);
  }
});

t.test('HTTP/1.0 is told that its connection stays open', async (t) => {
  const { open } = await start(t, echoPath);
  const client = await open(head('GET /a HTTP/1.0', 'Connection: keep-alive') + head('GET /b HTTP/1.0'));
  const replies = [await client.reply(), await client.reply()];
  t.strictSame(
    [...replies.map(({ headers }) => headers.connection), await client.rest()],
    ['keep-alive', 'close', ''],
  );
});

t.test('100 Continue waits for the replies before it', async (t) => {
  const { open } = await start(t, async ({ request, response }) => {
    await turn();
    response.print(request.path, await request.text());
  });
  const client = await open(get('/a') + post('Expect: 100-continue', 'Content-Length: 2'));
  t.strictSame([(await client.reply()).body, (await client.reply()).status], ['/a', 100]);
  await drip(client, `hi${NEXT}`);
  t.strictSame(await bodies(client, 2), ['/hi', '/next']);
});

t.test('a client that half-closes gets every reply, with no byte doubled or lost', async (t) => {
  const { open, gate, stalled } = await gated(t);
  const client = await open(get('/slow') + chunked('1\r\nx\r\n0\r\n\r\n') + NEXT + NEXT.slice(0, -1));
  client.socket.end();
  await stalled();
  gate.resolve();
  const replies = await client.rest();
  t.strictSame(
    replies.match(/H*TTP\/1\.1 \d+/g),
    [200, 200, 200, 400].map((status) => `HTTP/1.1 ${status}`),
  );
});

t.test('a half-closed client gets all of a stream that falls quiet', async (t) => {
  const gate = deferred();
  const { open } = await start(t, async ({ response }) => {
    response.print('a');
    await response.flush();
    await gate;
    response.print('b');
  });
  const client = await open(get('/'));
  await client.until('1\r\na\r\n');
  client.socket.end();
  // The server asks whether the client is still there, with a zero that leads the next size.
  await client.until('0');
  gate.resolve();
  t.equal(await client.rest(), '1\r\nb\r\n0\r\n\r\n');
});

import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import t from 'tap';
import { RawClient } from '../support/raw-client.js';
import { serve } from '../support/serve.js';
import { start } from './support/wire.js';

const CLIENTS = 4;
const SLOTS = { GO: 0, SENT: 1, REPLIES: 2, NEVER: 3 };

/**
 * Each client sends `/first` and, once all have their replies, `/second`. Resolves to how many second
 * replies had reached their clients as each second request began its work. `wrap` makes the handler.
 */
async function repliesBeforeEach(t, wrap) {
  const counters = new Int32Array(new SharedArrayBuffer(16));
  const block = () => void Atomics.wait(counters, SLOTS.NEVER, 0, 5);
  const counts = [];
  function work() {
    // The thread stays blocked until the last reply reaches its client. A held reply never would.
    if (counts.length > 0) Atomics.wait(counters, SLOTS.REPLIES, counts.length - 1, 5000);
    counts.push(Atomics.load(counters, SLOTS.REPLIES));
    block();
  }
  const { port } = await start(t, wrap(work, block));
  const worker = new Worker(new URL('fixtures/counting-clients.js', import.meta.url), {
    workerData: { port, clients: CLIENTS, counters, ...SLOTS },
    execArgv: [],
    env: {},
  });
  await once(worker, 'message');
  // Blocked until every request is waiting, the server finds them all in one wake-up.
  Atomics.store(counters, SLOTS.GO, 1);
  Atomics.notify(counters, SLOTS.GO);
  Atomics.wait(counters, SLOTS.SENT, 0, 30_000);
  await once(worker, 'exit');
  return counts;
}

t.test('handlers that turn slow do not hold the finished replies of their batch', async (t) => {
  const wrap =
    (work) =>
    ({ request }) =>
      request.path === '/second' ? work() : undefined;
  t.strictSame(await repliesBeforeEach(t, wrap), [0, 1, 2, 3]);
});

t.test('handlers that are slow after an await stop sharing a batch', async (t) => {
  const wrap =
    (work, block) =>
    async ({ request }) => {
      await request.text();
      (request.path === '/second' ? work : block)();
    };
  t.strictSame(await repliesBeforeEach(t, wrap), [0, 1, 2, 3]);
});

t.test('a store entered by one request is seen by no other', async (t) => {
  const storage = new AsyncLocalStorage();
  t.teardown(() => storage.disable());
  const handler = async ({ request, response }) => {
    const inherited = storage.getStore();
    storage.enterWith(request.path);
    await null;
    response.print(`${inherited} ${storage.getStore()}`);
  };
  const { port } = await serve(t, handler, { engine: 'native' });
  const client = await RawClient.connect(port);
  t.teardown(() => client.destroy());
  for (const batch of [['/a', '/b', '/c'], ['/d']]) {
    client.send(batch.map((path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`).join(''));
    for (const path of batch) t.equal((await client.reply()).body, `undefined ${path}`);
  }
});

t.test('replies that differ in one part of their head each get their own', async (t) => {
  const heads = [
    [200, 'OK', 'X-A', '1'],
    [200, 'OK', 'X-A', '1'],
    [200, 'OK', 'X-A', '2'],
    [200, 'OK', 'X-B', '2'],
    [200, 'Fine', 'X-B', '2'],
    [201, 'Fine', 'X-B', '2'],
  ];
  const handler = ({ request, response }) => {
    const [status, statusMessage, name, value] = heads[request.query];
    Object.assign(response, { status, statusMessage }).headers.set(name, value);
  };
  const { port } = await serve(t, handler, { engine: 'native' });
  const client = await RawClient.connect(port);
  t.teardown(() => client.destroy());
  client.send(heads.map((_, i) => `GET /?${i} HTTP/1.1\r\nHost: a\r\n\r\n`).join(''));
  for (const [status, reason, name, value] of heads) {
    t.match((await client.reply()).head, `HTTP/1.1 ${status} ${reason}\r\n${name}: ${value}\r\nDate`);
  }
});

t.test('streams that advance together each keep their own bytes, in order', async (t) => {
  // Each half of the pair is written alone, and so is U+FFFD.
  const pieces = (name) => [
    name,
    'é',
    '\ud83d',
    '\ude00',
    Buffer.from(name),
    ...Array(9).fill(name.repeat(999)),
  ];
  const expected = (name) => Buffer.concat(pieces(name).map((piece) => Buffer.from(piece)));
  const handler = async ({ request, response }) => {
    if (request.query === 'sized') response.contentLength = expected(request.path).length;
    for (const piece of pieces(request.path)) {
      response.write(piece);
      await response.flush();
    }
  };
  const { open } = await start(t, handler);
  for (const targets of [['/a', '/b?sized', '/c'], ['/d?sized'], ['/e']]) {
    const client = await open(targets.map((target) => `GET ${target} HTTP/1.1\r\nHost: a\r\n\r\n`).join(''));
    for (const target of targets) {
      t.equal((await client.reply()).body, expected(target.slice(0, 2)).toString('latin1'), target);
    }
  }
});

t.test('large replies that the socket takes in part keep their order', async (t) => {
  const sizes = [10, 40_000, 6_000_000, 10, 32_768, 3_000_000, 32_767];
  const bodyOf = (index) => `${index} bytes`.repeat(sizes[index]).slice(0, sizes[index]);
  const handler = ({ request, response }) => {
    const body = bodyOf(request.query);
    response.contentLength = body.length;
    response.write(request.query % 2 ? body : Buffer.from(body));
  };
  const { open } = await start(t, handler);
  const client = await open(sizes.map((_, i) => `GET /?${i} HTTP/1.1\r\nHost: a\r\n\r\n`).join(''));
  for (const i of sizes.keys()) t.ok((await client.reply()).body === bodyOf(i), `reply ${i}`);
});

t.test('a header is found by its whole name, in any case, and by no other', async (t) => {
  const long = 'x'.repeat(300);
  const fields = {
    'A.b': '1',
    'A-b': '2',
    'a^b': '3',
    'A~B': '4',
    [`a.b${'b'.repeat(256)}`]: '5',
    [long]: '6',
  };
  const names = ['a.b', 'A-B', 'a^b', 'a~b', 'a+b', 'a.', long];
  const handler = ({ request, response }) => response.json(names.map((name) => request.headers.get(name)));
  const { url } = await serve(t, handler, { engine: 'native' });
  t.same(await (await fetch(url, { headers: fields })).json(), ['1', '2', '3', '4', null, null, '6']);
});

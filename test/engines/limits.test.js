import { setTimeout as sleep } from 'node:timers/promises';
import { aborted, head, hello, onEachEngine } from '../support/engines.js';
import { eventually } from '../support/eventually.js';
import { deferred } from '../support/serve.js';

const CONNECTION_TIMEOUTS = { needs: '`headersTimeout`, `keepAliveTimeout`' };

/** Short enough for a quick test, and long enough that a busy machine keeps to it. */
const TIMEOUT = 400;

async function countBody({ request, response }) {
  response.print((await request.bytes()).length);
}

onEachEngine('the request line may be exactly as long as its limit', async (t, { start, open }) => {
  const { port } = await start(hello, { maxRequestLineSize: 100 });
  const sized = (size) => head(`GET /?${'q'.repeat(size - 'GET /? HTTP/1.1'.length)}`);
  t.equal((await (await open(port, sized(100))).reply()).status, 200);
  const client = await open(port, sized(101));
  t.match(await client.reply(), { status: 414, headers: { connection: 'close' } });
  t.equal(await client.rest(), '');
});

onEachEngine('the headers may be exactly as large as their limit', async (t, { start, open }) => {
  const { port } = await start(hello, { maxHeadersSize: 100 });
  const sized = (size) =>
    head(`GET /${'p'.repeat(500)}`, `X: ${'v'.repeat(size - 'Host: a\r\nX: \r\n'.length)}`);
  t.equal((await (await open(port, sized(100))).reply()).status, 200);
  const client = await open(port, sized(101));
  t.match(await client.reply(), { status: 431, headers: { connection: 'close' } });
  t.equal(await client.rest(), '');
});

const REFUSALS = { needs: 'A status for every malformed request' };

onEachEngine(
  'a head that never ends is refused at the default limits',
  REFUSALS,
  async (t, { start, open }) => {
    const { port } = await start();
    t.equal((await (await open(port, `GET /${'a'.repeat(1e6)}`)).reply()).status, 414);
    t.equal((await (await open(port, `GET / HTTP/1.1\r\nX: ${'a'.repeat(1e6)}`)).reply()).status, 431);
    t.equal((await (await open(port, `GET / HTTP/1.1\r\n${'X:\r\n'.repeat(5000)}`)).reply()).status, 431);
  },
);

onEachEngine('a header is found however far into the head it lies', REFUSALS, async (t, { start, open }) => {
  const { port } = await start(({ request, response }) => void response.print(request.headers.get('last')), {
    maxHeadersSize: 200_000,
  });
  for (const before of [65_000, 65_536, 140_000]) {
    const client = await open(port, head('GET /', `Pad: ${'p'.repeat(before)}`, 'Last: found'));
    t.equal((await client.reply()).body, 'found');
  }
});

onEachEngine('the size limits can be raised and lifted', REFUSALS, async (t, { start, open }) => {
  const { port } = await start(({ request, response }) => void response.print(request.headers.size), {
    maxRequestLineSize: 200_000,
    maxHeadersSize: Number.POSITIVE_INFINITY,
  });
  const client = await open(
    port,
    head(`GET /${'a'.repeat(150_000)}`, ...Array(3000).fill(`X: ${'v'.repeat(50)}`)),
  );
  t.equal((await client.reply()).body, '3001');
});

onEachEngine(
  'trailers have the limit of headers',
  { needs: 'Trailers, chunk extensions' },
  async (t, kit) => {
    const { port } = await kit.start(countBody, { maxHeadersSize: 100 });
    const request = `${head('POST /', 'Transfer-Encoding: chunked')}0\r\nX: ${'v'.repeat(200)}\r\n\r\n`;
    t.equal((await (await kit.open(port, request)).reply()).status, 431);
  },
);

onEachEngine('a head that drips gets 408', CONNECTION_TIMEOUTS, async (t, { start, open }) => {
  const { port } = await start(hello, { headersTimeout: TIMEOUT });
  const [silent, dripping] = [await open(port), await open(port, `${head()}GET / HTTP/1.1\r\nX: `)];
  const drip = setInterval(() => dripping.send('a'), 20);
  t.teardown(() => clearInterval(drip));
  t.equal((await dripping.reply()).status, 200);
  t.match(await dripping.reply(), { status: 408, headers: { connection: 'close' } });
  t.equal(await dripping.rest(), '');
  t.match(await silent.rest(), /^(HTTP\/1\.1 408 |$)/);
});

onEachEngine('an idle connection closes without a word', CONNECTION_TIMEOUTS, async (t, { start, open }) => {
  const { port } = await start(hello, { keepAliveTimeout: TIMEOUT });
  const client = await open(port, head());
  await client.reply();
  t.same([await client.rest(), client.error], ['', undefined]);
});

onEachEngine('headersTimeout spares an idle connection', CONNECTION_TIMEOUTS, async (t, { start, open }) => {
  const { port } = await start(hello, { headersTimeout: TIMEOUT, keepAliveTimeout: 0 });
  const client = await open(port, head());
  await client.reply();
  await sleep(TIMEOUT * 2);
  await client.send(head());
  t.equal((await client.reply()).status, 200);
});

onEachEngine('a body that stalls is cut', async (t, { start, open }) => {
  const failure = deferred();
  const { port } = await start(({ request }) => request.text().catch(failure.resolve), {
    bodyTimeout: TIMEOUT,
  });
  const client = await open(port, `${head('POST /', 'Content-Length: 10')}abc`);
  t.match(await failure, { code: 'ERR_BODY_INCOMPLETE' });
  t.equal(await client.rest(), '');
});

onEachEngine('a client that takes nothing is cut', async (t, { start, open }) => {
  const left = deferred();
  const { port, errors } = await start(
    async ({ request, response }) => {
      while (!response.closed) if (!response.write(Buffer.alloc(65_536))) await response.flush();
      await aborted(request.signal);
      left.resolve();
    },
    { writeTimeout: TIMEOUT },
  );
  const client = await open(port);
  client.socket.pause();
  await client.send(head());
  await left;
  t.same(errors, []);
});

/** Every timeout that the engine lets one set, all short. */
function impatient(engine) {
  const rest = engine === 'uws' ? {} : { headersTimeout: TIMEOUT, keepAliveTimeout: TIMEOUT };
  return { bodyTimeout: TIMEOUT, writeTimeout: TIMEOUT, ...rest };
}

onEachEngine('no timeout fires while the server owes the next byte', async (t, { start, open, engine }) => {
  const { port } = await start(async (context) => {
    const { request, response } = context;
    if (request.path === '/quiet') {
      response.print('stream ');
      await response.flush();
    }
    if (request.path !== '/drip') await sleep(TIMEOUT * 3);
    await countBody(context);
  }, impatient(engine));

  const bodyOf = async (text) => (await (await open(port, text)).reply()).body;
  const drip = async () => {
    const client = await open(port, head('POST /drip', 'Content-Length: 24'));
    for (let i = 0; i < 24; i++) await client.send('a').then(() => sleep(TIMEOUT / 8));
    return (await client.reply()).body;
  };
  const heldBack = `${head('POST /', 'Content-Length: 2000000')}${'a'.repeat(2e6)}`;
  const bodies = await Promise.all([bodyOf(head()), bodyOf(head('GET /quiet')), bodyOf(heldBack), drip()]);
  t.same(bodies, ['0', 'stream 0', '2000000', '24']);
});

onEachEngine(
  'bodyTimeout waits for the 100 Continue',
  { needs: 'Refusing `Expect: 100-continue`' },
  async (t, { start, open, engine }) => {
    const { port } = await start(
      (context) => sleep(TIMEOUT * 2).then(() => countBody(context)),
      impatient(engine),
    );
    const client = await open(port, head('POST /', 'Expect: 100-continue', 'Content-Length: 2'));
    t.equal((await client.reply()).status, 100);
    await client.send('ab');
    t.equal((await client.reply()).body, '2');
  },
);

onEachEngine('a slow but moving download survives', async (t, { open, create, socketPath }) => {
  // A Unix socket's buffer is small, so that the download is slow with few bytes.
  const path = socketPath();
  const size = 3_000_000;
  const download = ({ response }) => response.write(Buffer.alloc(size)) || response.flush();
  await create(download, { writeTimeout: 1200 }).listen(`unix://${path}`);
  const client = await open({ path });
  // At most 64 KiB each time, so the whole takes longer than the timeout.
  client.socket.on('data', () => {
    client.socket.pause();
    setTimeout(() => client.socket.resume(), 35);
  });
  await client.send(head());
  t.equal((await client.reply()).body.length, size);
});

onEachEngine(
  'at maxConnections the next client waits its turn',
  { needs: '`maxConnections`, idle connections in `connections`' },
  async (t, { start, open }) => {
    const { server, port } = await start(hello, { maxConnections: 2 });
    const [first, second] = [await open(port, head()), await open(port, head())];
    await Promise.all([first.reply(), second.reply()]);
    const third = await open(port, head());
    await sleep(150);
    t.same([third.received, server.connections], ['', 2]);
    first.destroy();
    t.equal((await third.reply()).body, 'hello');
    second.destroy();
    third.destroy();
    await eventually(() => server.connections === 0);
  },
);

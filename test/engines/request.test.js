import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import tap from 'tap';
import { aborted, head, hello, onEachEngine, plateau } from '../support/engines.js';
import { deferred } from '../support/serve.js';

// These keep the processor busy, so side by side they would only slow each other's turns.
tap.jobs = 1;

const EXPECT = { needs: 'Refusing `Expect: 100-continue`' };
const PIPELINING = { needs: 'Pipelining behind an asynchronous handler' };
const CHUNKED = 'Transfer-Encoding: chunked';

async function echo({ request, response }) {
  response.write(await request.bytes());
}

onEachEngine('a request stays valid after its connection has closed', async (t, { start, open, engine }) => {
  const kept = deferred();
  const { server, port } = await start(({ request }) => kept.resolve(request));
  const client = await open(port, head('GET /a?b=%20', 'X-Tag: 1', 'X-Tag: 2'));
  const { localPort } = client.socket;
  await client.reply();
  client.destroy();
  await server.close();
  const request = await kept;
  t.has(request, { method: 'GET', target: '/a?b=%20', version: 'HTTP/1.1', secure: false });
  t.same([request.remoteAddress, request.localAddress, request.localPort], ['127.0.0.1', '127.0.0.1', port]);
  if (engine !== 'uws') t.equal(request.remotePort, localPort);
  t.same(request.headers.getAll('x-tag'), ['1', '2']);
  t.same([await request.text(), request.signal.aborted], ['', false]);
});

onEachEngine('a body that has arrived can be read after the response', async (t, { start, open }) => {
  const kept = deferred();
  const { port } = await start(({ request }) => kept.resolve(request));
  await (await open(port, `${head('POST /', 'Content-Length: 4')}body`)).reply();
  t.equal(await (await kept).text(), 'body');
});

onEachEngine('an upload waits for its handler, and every chunk stays intact', async (t, { start, open }) => {
  const release = deferred();
  const { port } = await start(async ({ request, response }) => {
    await release;
    const chunks = [];
    for await (const chunk of request.body) chunks.push(chunk);
    response.print(createHash('sha1').update(Buffer.concat(chunks)).digest('hex'));
  });
  const count = 256;
  const client = await open(port, head('POST /', `Content-Length: ${count * 65_536}`));
  const hash = createHash('sha1');
  let sent = 0;
  const sending = (async () => {
    for (; sent < count; sent++) {
      const piece = Buffer.alloc(65_536, sent);
      hash.update(piece);
      await client.send(piece);
    }
  })();
  t.ok((await plateau(() => sent)) < count, 'the client is held back');
  release.resolve();
  await sending;
  t.equal((await client.reply()).body, hash.digest('hex'));
});

onEachEngine('a chunked body is read wherever it splits', async (t, { start, open }) => {
  const { port } = await start(echo);
  const client = await open(port, head('POST /', CHUNKED));
  for (const byte of '6\r\n\r\n\r\n\r\n\r\n1\r\na\r\n0\r\n\r\n') {
    await client.send(byte);
    await new Promise(setImmediate);
  }
  t.equal((await client.reply()).body, '\r\n\r\n\r\na');
  await client.send(`${head('POST /', 'Content-Length: 1')}b`);
  t.equal((await client.reply()).body, 'b');
});

onEachEngine(
  'trailers follow the body',
  { needs: 'Trailers, chunk extensions' },
  async (t, { start, open }) => {
    const { port } = await start(async ({ request, response }) => {
      const { trailers } = request;
      response.json([await request.text(), trailers, request.headers.has('sum')]);
    });
    const client = await open(
      port,
      `${head('POST /', CHUNKED)}2;a=b\r\nab\r\n0\r\nSum: 1\r\nSum: 2\r\n\r\n${head()}`,
    );
    t.same(JSON.parse((await client.reply()).body), ['ab', { sum: ['1', '2'] }, false]);
    t.same(JSON.parse((await client.reply()).body), ['', {}, false]);
  },
);

onEachEngine('a body that ends early fails its reader', async (t, { start, open }) => {
  const [entered, failure] = [deferred(), deferred()];
  const { port, errors } = await start(async ({ request }) => {
    entered.resolve(request);
    await request.text().catch(failure.resolve);
  });
  const client = await open(port, `${head('POST /', 'Content-Length: 10')}abc`);
  const request = await entered;
  client.socket.resetAndDestroy();
  t.match(await failure, { code: 'ERR_BODY_INCOMPLETE' });
  await aborted(request.signal);
  t.same(errors, []);
});

onEachEngine('a small unread body is drained, and the connection lives on', async (t, { start, open }) => {
  const { port } = await start();
  const client = await open(port, head('POST /', 'Content-Length: 200000'));
  t.not((await client.reply()).headers.connection, 'close');
  await client.send(`${head().padEnd(200_000)}${head('GET /', 'Connection: close')}`);
  t.equal((await client.reply()).body, 'hello');
  t.equal(await client.rest(), '', 'no byte of the body was taken for a request');
});

onEachEngine(
  'a large unread body closes the connection',
  { needs: 'A bound on the unread body that is drained' },
  async (t, { start, open }) => {
    const { port } = await start();
    const megabyte = 'a'.repeat(0x100000);
    for (const upload of [
      `${head('POST /', `Content-Length: ${megabyte.length}`)}${megabyte}`,
      `${head('POST /', CHUNKED)}100000\r\n${megabyte}\r\n0\r\n\r\n`,
    ]) {
      const client = await open(port, upload + head());
      t.equal((await client.reply()).body, 'hello');
      t.equal(await client.rest(), '');
    }
  },
);

for (const connection of ['keep-alive', 'close']) {
  onEachEngine(
    `an early 413 reaches a client that sends 10 MB (${connection})`,
    async (t, { start, open }) => {
      const { port, errors } = await start(echo, { maxBodySize: 1000 });
      const client = await open(port);
      // Like many clients, it reads only once it has sent everything.
      client.socket.pause();
      await client.send(head('POST /', 'Content-Length: 10000000', `Connection: ${connection}`));
      await client.send(Buffer.alloc(1e7));
      client.socket.resume();
      t.equal((await client.reply()).status, 413);
      t.same([client.error, errors], [undefined, []]);
    },
  );
}

onEachEngine('100 Continue is sent at the first read', async (t, { start, open, engine }) => {
  const [entered, release] = [deferred(), deferred()];
  const { port } = await start(async (context) => {
    entered.resolve();
    await release;
    await echo(context);
  });
  const client = await open(port, head('POST /', 'Expect: 100-continue', 'Content-Length: 2'));
  await entered;
  await sleep(50);
  if (engine !== 'uws') t.equal(client.received, '');
  release.resolve();
  t.equal((await client.reply()).head, 'HTTP/1.1 100 Continue\r\n\r\n');
  await client.send('ab');
  t.equal((await client.reply()).body, 'ab');
  await client.send(head());
  t.equal((await client.reply()).status, 200);
});

onEachEngine('after a refused Expect the connection closes', EXPECT, async (t, { start, open }) => {
  const { port } = await start(({ response }) => response.respondWithStatus(401));
  const client = await open(port, head('POST /', 'Expect: 100-continue', 'Content-Length: 2'));
  t.match(await client.reply(), { status: 401, headers: { connection: 'close' } });
  t.equal(await client.rest(), '');
});

onEachEngine('pipelined replies keep their order, and side effects wait', PIPELINING, async (t, kit) => {
  const events = [];
  const { port } = await kit.start(async ({ request, response }) => {
    events.push(`start ${request.path}`);
    if (request.path === '/slow') await sleep(50);
    response.print(request.path, await request.text());
    events.push(`end ${request.path}`);
  });
  const requests = [head('GET /slow'), head('GET /fast'), `${head('POST /post', 'Content-Length: 1')}!`];
  const client = await kit.open(port, requests.join('\r\n'));
  for (const body of ['/slow', '/fast', '/post!']) t.equal((await client.reply()).body, body);
  t.same(events.slice(-2), ['start /post', 'end /post']);
});

onEachEngine('a deep pipeline is answered in full', async (t, { start, open }) => {
  const { port } = await start(({ request, response }) => void response.print(request.query));
  const numbers = Array.from({ length: 500 }, (_, i) => String(i));
  const client = await open(port, numbers.map((i) => head(`GET /?${i}`)).join(''));
  const bodies = [];
  for (const _ of numbers) bodies.push((await client.reply()).body);
  t.equal(bodies.join(), numbers.join());
});

onEachEngine(
  'a client that pipelines without reading is held back',
  PIPELINING,
  async (t, { start, open }) => {
    let served = 0;
    const { port } = await start(({ response }) => {
      served++;
      response.write(Buffer.alloc(100_000));
    });
    const client = await open(port);
    client.socket.pause();
    client.send(head().repeat(2000));
    t.ok((await plateau(() => served)) < 500);
    t.equal((await (await open(port, head())).reply()).status, 200, 'and others are still served');
  },
);

onEachEngine(
  'any method, any form of target and HTTP/1.0 are served',
  { needs: 'Any method, any form of target, HTTP/1.0' },
  async (t, { start, open }) => {
    const { port } = await start(({ request, response }) => {
      response.print(`${request.method} ${request.target} ${request.version}`);
    });
    const client = await open(port);
    for (const line of ['BREW /pot', 'get /', 'PRI /', 'OPTIONS *', 'GET http://b/c?d']) {
      await client.send(head(line));
      t.equal((await client.reply()).body, `${line} HTTP/1.1`);
    }
    await client.send('GET / HTTP/1.0\r\nConnection: keep-alive\r\n\r\nGET / HTTP/1.0\r\n\r\n');
    t.match(await client.reply(), { headers: { connection: 'keep-alive' }, body: 'GET / HTTP/1.0' });
    t.equal((await client.reply()).status, 200);
    t.equal(await client.rest(), '');
  },
);

const MALFORMED = {
  'two hosts': [400, head('GET /', 'Host: b')],
  'two lengths': [400, `${head('POST /', 'Content-Length: 1', 'Content-Length: 2')}ab`],
  'a coding that is not chunked': [400, `${head('POST /', 'Transfer-Encoding: gzip')}0\r\n\r\n`],
  'an unknown coding': [501, `${head('POST /', 'Transfer-Encoding: gzip, chunked')}0\r\n\r\n`],
  'an unknown expectation': [417, head('GET /', 'Expect: miracle')],
};

const UNPARSABLE = {
  'no host': [400, 'GET / HTTP/1.1\r\n\r\n'],
  'bare line feeds': [400, 'GET / HTTP/1.1\nHost: a\n\n'],
  'a space in a name': [400, head('GET /', 'Bad Name: 1')],
  'a folded line': [400, head('GET /', 'X: 1', ' 2')],
  'a length and a coding': [400, `${head('POST /', 'Content-Length: 5', CHUNKED)}0\r\n\r\n`],
  'a bad length': [400, head('POST /', 'Content-Length: +1')],
  'a TLS handshake': [400, '\x16\x03\x01\x02\x00\x01'],
  'HTTP/2': [505, 'GET / HTTP/2.0\r\nHost: a\r\n\r\n'],
};

for (const [kind, cases, options] of [
  ['an ambiguous', MALFORMED, {}],
  ['an unparsable', UNPARSABLE, { needs: 'A status for every malformed request' }],
]) {
  onEachEngine(`${kind} head is refused before any handler runs`, options, async (t, { start, open }) => {
    const paths = [];
    const { port } = await start((context) => {
      paths.push(context.request.path);
      hello(context);
    });
    for (const [name, [status, text]] of Object.entries(cases)) {
      const client = await open(port, head('GET /good'));
      await client.reply();
      await client.send(text);
      t.same([(await client.reply()).status, await client.rest()], [status, ''], name);
      await (await open(port, text + head('GET /smuggled'))).rest();
    }
    t.same([...new Set(paths)], ['/good']);
  });
}

onEachEngine(
  'a malformed chunk gets 400',
  { needs: 'A status for every malformed request' },
  async (t, kit) => {
    const { port, errors } = await kit.start(echo);
    const client = await kit.open(port, `${head('POST /', CHUNKED, 'Expect: 100-continue')}`);
    await client.reply();
    await client.send(`1\r\na\r\nzz\r\n${head()}`);
    t.equal((await client.reply()).status, 400);
    t.same([await client.rest(), errors], ['', []]);
  },
);

const FINER_CODES = { skip: (engine) => engine !== 'native' && 'it gives ERR_BODY_INCOMPLETE' };

onEachEngine('a broken chunk fails the read with its own code', FINER_CODES, async (t, { start, open }) => {
  const reading = deferred();
  const failure = deferred();
  const { port } = await start(({ request }) => {
    reading.resolve();
    return request.text().catch(failure.resolve);
  });
  const client = await open(port, `${head('POST /', CHUNKED)}1\r\na\r\n`);
  await reading;
  await client.send('zz\r\n');
  t.match(await failure, { code: 'ERR_BODY_MALFORMED', status: 400 });
});

onEachEngine('a body given up after the reply fails a late read', FINER_CODES, async (t, { start, open }) => {
  let kept;
  const { port } = await start(({ request }) => {
    kept = request;
  });
  const client = await open(port, `${head('POST /', 'Content-Length: 10000000')}some`);
  await client.rest();
  await t.rejects(kept.text(), { code: 'ERR_BODY_DISCARDED' });
});

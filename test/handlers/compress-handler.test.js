import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { get } from 'node:http';
import zlib from 'node:zlib';
import { CompressHandler, ErrorHandler, HttpRequest, IO } from 'citrine-http';
import t from 'tap';
import { run } from '../support/process.js';
import { deferred, serve } from '../support/serve.js';

const TEXT = 'All work and no play. '.repeat(200);
const DECODERS = {
  br: [zlib.brotliDecompressSync, zlib.createBrotliDecompress],
  gzip: [zlib.gunzipSync, zlib.createGunzip],
  deflate: [zlib.inflateSync, zlib.createInflate],
  ...(zlib.zstdDecompressSync && { zstd: [zlib.zstdDecompressSync, zlib.createZstdDecompress] }),
};

const text =
  (body, headers = {}, status = 200) =>
  ({ response }) => {
    response.status = status;
    response.contentType = 'text/plain';
    for (const [name, value] of Object.entries(headers)) response.headers.set(name, value);
    response.write(body);
  };

function ask(handler, accepted = 'gzip', { method = 'GET', headers, ...options } = {}) {
  const request = new HttpRequest(method, '/', { 'Accept-Encoding': accepted ?? undefined, ...headers });
  return run([new CompressHandler(options), handler].flat(), request);
}

t.test('the coding follows q-values', async (t) => {
  for (const [accepted, coding] of [
    ['gzip, deflate, br, zstd', 'br'],
    ['br;q=0.5, GZIP', 'gzip'],
    ['br;q=0, zstd;q=0, *', 'gzip'],
    ['deflate;q=0.1', 'deflate'],
    ['zstd', DECODERS.zstd && 'zstd'],
    ['gzip;q=0.5, identity', undefined],
    ['gzip;q=0', undefined],
    ['', undefined],
    [null, undefined],
  ]) {
    const { headers } = await ask(text(TEXT), accepted);
    t.strictSame(
      [headers.get('content-encoding'), headers.get('vary')],
      [coding, 'Accept-Encoding'],
      `${accepted}`,
    );
  }
  const reply = await ask(text(TEXT), 'br, gzip', { encodings: ['gzip', 'br'] });
  t.equal(reply.headers.get('content-encoding'), 'gzip');
});

t.test('level and brotliQuality reach their codecs', async (t) => {
  const size = async (coding, options) => (await ask(text(TEXT), coding, options)).body.length;
  t.ok((await size('gzip', { level: 9 })) < (await size('gzip', { level: 1 })));
  t.ok((await size('br', { brotliQuality: 11 })) < (await size('br', { brotliQuality: 0 })));
});

for (const [coding, [decode, createDecoder]] of Object.entries(DECODERS)) {
  t.test(`${coding} leaves no stale length or strong ETag, at any size`, async (t) => {
    for (const body of [TEXT, randomBytes(200_000).toString('hex')]) {
      const own = { 'Content-Length': body.length, ETag: '"v1"', Vary: 'Origin', 'Accept-Ranges': 'bytes' };
      const reply = await ask(text(body, own), coding);
      const { 'content-length': length = reply.body.length, ...headers } = reply.headers.toJSON();
      t.ok(decode(reply.body).toString() === body);
      t.equal(Number(length), reply.body.length);
      t.strictSame(headers, {
        'content-type': 'text/plain',
        'content-encoding': coding,
        etag: 'W/"v1"',
        vary: 'Origin, Accept-Encoding',
      });
    }
  });

  t.test(`flush goes through ${coding}`, async (t) => {
    const seen = deferred();
    const { url } = await serve(t, [
      new CompressHandler(),
      async ({ response }) => {
        response.print('first');
        await response.flush();
        await seen;
        response.print('second');
      },
    ]);
    const [reply] = await once(get(url, { headers: { 'accept-encoding': coding } }), 'response');
    const chunks = [];
    for await (const chunk of reply.pipe(createDecoder())) seen.resolve(chunks.push(String(chunk)));
    t.strictSame(chunks, ['first', 'second']);
  });
}

t.test('what is left alone', async (t) => {
  const random = randomBytes(4000);
  for (const [name, handler, body = TEXT, options] of [
    ['small', text('tiny'), 'tiny'],
    ['under a threshold', text(TEXT), TEXT, { threshold: 100_000 }],
    ['an incompressible type', text(TEXT, { 'Content-Type': 'image/png' })],
    ['incompressible bytes', text(random), random],
    ['encoded', text(TEXT, { 'Content-Encoding': 'own' })],
    ['partial', text(TEXT, { 'Content-Range': 'bytes 0-4399/9000' }, 206)],
    ['no-transform', text(TEXT, { 'Cache-Control': 'public, No-Transform' })],
    ['204', text(TEXT, {}, 204), ''],
    ['304', text(TEXT, {}, 304), ''],
    ['HEAD', text(TEXT), '', { method: 'HEAD' }],
    ['empty', () => {}, '', { threshold: 0 }],
  ]) {
    const reply = await ask(handler, 'gzip', options);
    t.not(reply.headers.get('content-encoding'), 'gzip', name);
    t.ok(reply.body.equals(Buffer.from(body)), name);
  }
  const early = (context, next) => {
    context.response.print('early');
    return next();
  };
  const request = new HttpRequest('GET', '/', { 'Accept-Encoding': 'gzip' });
  t.equal((await run([early, new CompressHandler(), text(TEXT)], request)).text, `early${TEXT}`);
});

t.test('small writes from one reused buffer add up, and late headers are corrected', async (t) => {
  const reply = await ask(({ response }) => {
    const buffer = Buffer.alloc(200);
    for (let i = 0; i < 250; i++) response.write(buffer.fill(i));
    response.headers.set('ETag', '"late"').set('Content-Length', 50_000);
  });
  t.ok(zlib.gunzipSync(reply.body).equals(Buffer.from(Array.from({ length: 50_000 }, (_, i) => i / 200))));
  t.equal(reply.headers.get('etag'), 'W/"late"');
});

t.test('the threshold counts the bytes of text', async (t) => {
  const coding = async (body) => (await ask(text(body))).headers.get('content-encoding');
  t.equal(await coding('€'.repeat(341)), undefined);
  t.equal(await coding('€'.repeat(342)), 'gzip');
});

t.test('an earlier filter gets bytes, whether or not they are compressed', async (t) => {
  for (const [body, accepted] of [
    ['small €', 'gzip'],
    [TEXT, null],
    [TEXT, 'gzip'],
  ]) {
    const written = [];
    const record = ({ response }, next) => {
      const inner = response.output;
      response.output = Object.assign(new (class extends IO {})(), {
        write: (data) => written.push(data) && inner.write(data),
      });
      return next();
    };
    const request = new HttpRequest('GET', '/', { 'Accept-Encoding': accepted ?? undefined });
    const { headers } = await run([record, new CompressHandler(), text(body)], request);
    const bytes = Buffer.concat(written);
    t.equal(String(headers.has('content-encoding') ? zlib.gunzipSync(bytes) : bytes), body);
  }
});

t.test('a body has the same bytes whether or not it is held for compression', async (t) => {
  const halves = ({ response }) => {
    for (const piece of ['a\ud83d', '\ude00b']) response.write(piece);
  };
  t.strictSame((await ask(halves, null)).body, (await ask(halves, 'gzip')).body);
});

t.test('a write that is patched onto the filter gets bytes', async (t) => {
  const written = [];
  const patch = ({ response: { output } }, next) => {
    const write = output.write.bind(output);
    output.write = (data) => written.push(data) && write(data);
    return next();
  };
  await ask([patch, text('small')]);
  t.strictSame(written, [Buffer.from('small')]);
});

t.test('Vary is read as a list', async (t) => {
  for (const [own, sent] of [
    ['Origin ,\tACCEPT-ENCODING ', 'Origin ,\tACCEPT-ENCODING '],
    [',, *', ',, *'],
    ['X-Accept-Encoding, Accept-Encodings', 'X-Accept-Encoding, Accept-Encodings, Accept-Encoding'],
  ]) {
    t.equal((await ask(text(TEXT, { Vary: own }))).headers.get('vary'), sent);
  }
});

t.test('a 304 repeats the weak ETag that the client has', async (t) => {
  const reply = await ask(text('', { ETag: '"v1"' }, 304), 'gzip', {
    headers: { 'If-None-Match': 'W/"v1"' },
  });
  t.strictSame([reply.headers.get('etag'), reply.headers.get('vary')], ['W/"v1"', 'Accept-Encoding']);
});

t.test('a large body is compressed off the event loop', async (t) => {
  let turned = false;
  setImmediate(() => {
    turned = true;
  });
  await ask(text(TEXT.repeat(1000)));
  t.ok(turned);
});

t.test('a failure never looks like a whole body', async (t) => {
  const failing = (context) => {
    text(TEXT.repeat(50))(context);
    throw new Error('failed');
  };
  for (const handlers of [
    failing,
    [new ErrorHandler(), failing],
    text(TEXT, { 'Content-Length': 9000 }),
    text(TEXT.repeat(50), { 'Content-Length': 9_000_000 }),
  ]) {
    const reply = await ask(handlers);
    t.has(reply, { status: 500, text: '500 Internal Server Error\n' });
    t.notOk(reply.headers.has('content-encoding'));
  }
});

t.test('an endless writer is paced, and stops when its client leaves', async (t) => {
  const done = deferred();
  const { url, errors } = await serve(t, [
    new CompressHandler(),
    async ({ response }) => {
      while (!response.closed) if (!response.write(randomBytes(4096))) await response.flush();
      await response.close();
      done.resolve();
    },
  ]);
  const [reply] = await once(get(url, { headers: { 'accept-encoding': 'gzip' } }), 'response');
  reply.destroy();
  await done;
  t.strictSame(errors, []);
});

t.test('options are checked', async (t) => {
  for (const options of [{ level: 10 }, { encodings: ['lzma'] }, { threshold: -1 }, { compressible: true }]) {
    t.throws(() => new CompressHandler(options), { code: 'ERR_INVALID_ARG_VALUE' });
  }
});

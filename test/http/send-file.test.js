import { execFile, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, readSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { brotliCompressSync, gunzipSync, gzipSync } from 'node:zlib';
import { CompressHandler, HttpRequest, HttpResponse, MemorySink, Multipart, Server } from 'citrine-http';
import t from 'tap';
import { run } from '../support/process.js';
import { RawClient } from '../support/raw-client.js';
import { deferred, serve } from '../support/serve.js';

const VIDEO = randomBytes(3_000_000);
const LOG = 'a line of the log\n'.repeat(20_000);
const root = t.testdir({
  'digits.txt': '0123456789',
  'empty.txt': '',
  'video.mp4': VIDEO,
  'big.txt': LOG,
  'app.js': 'source',
  'app.js.br': brotliCompressSync('source'),
  'app.js.gz': gzipSync('source'),
  'old.js': 'new',
  'old.js.gz': gzipSync('old'),
  sub: { '.env': 'hidden' },
});
const DATE = 'Sun, 09 Sep 2001 01:46:40 GMT';
const EARLIER = 'Sun, 09 Sep 2001 01:46:39 GMT';
for (const name of ['digits.txt', 'old.js.gz']) utimesSync(join(root, name), 1e9, 1e9 + 0.5);

const sender = ({ request, response }) => response.sendFile(request.path, { root });
const ask = (name, headers, method = 'GET') => run(sender, new HttpRequest(method, `/${name}`, headers));
const etag = (await ask('digits.txt')).headers.get('etag');

t.test('the headers of a file, for GET and HEAD alike', async (t) => {
  for (const method of ['GET', 'HEAD']) {
    t.strictSame((await ask('digits.txt', {}, method)).headers.toJSON(), {
      'content-type': 'text/plain; charset=utf-8',
      'content-length': '10',
      'accept-ranges': 'bytes',
      'last-modified': DATE,
      vary: 'Accept-Encoding',
      etag,
    });
  }
  t.has(await ask('empty.txt'), { status: 200, text: '' });
});

t.test('conditions and single ranges', async (t) => {
  for (const [headers, status, text, range] of [
    [{ 'If-None-Match': `"x", W/${etag}`, 'Cache-Control': 'no-cache' }, 304, ''],
    [{ 'If-None-Match': '*', Range: 'bytes=0-1' }, 304, ''],
    [{ 'If-None-Match': '"x"', 'If-Modified-Since': DATE }, 200],
    [{ 'If-Modified-Since': DATE }, 304, ''],
    [{ 'If-Modified-Since': EARLIER }, 200],
    [{ 'If-Modified-Since': 'never' }, 200],
    [{ 'If-Match': `"x", ${etag}`, 'If-Unmodified-Since': EARLIER }, 200],
    [{ 'If-Match': `W/${etag}` }, 412, '412 Precondition Failed\n'],
    [{ 'If-Unmodified-Since': EARLIER }, 412, '412 Precondition Failed\n'],
    [{ Range: 'bytes=2-4' }, 206, '234', 'bytes 2-4/10'],
    [{ Range: 'bytes=8-99' }, 206, '89', 'bytes 8-9/10'],
    [{ Range: 'bytes=-3' }, 206, '789', 'bytes 7-9/10'],
    [{ Range: 'bytes=-99' }, 206, '0123456789', 'bytes 0-9/10'],
    [{ Range: 'bytes=1-3,2-4,50-' }, 206, '1234', 'bytes 1-4/10'],
    [{ Range: 'bytes=10-' }, 416, '416 Range Not Satisfiable\n', 'bytes */10'],
    [{ Range: 'bytes=a-b' }, 200],
    [{ Range: 'lines=1-2' }, 200],
    [{ Range: 'bytes=9-', 'If-Range': etag }, 206, '9', 'bytes 9-9/10'],
    [{ Range: 'bytes=9-', 'If-Range': DATE }, 206, '9', 'bytes 9-9/10'],
    [{ Range: 'bytes=9-', 'If-Range': `W/${etag}` }, 200],
    [{ Range: 'bytes=99-', 'If-Range': EARLIER }, 200],
  ]) {
    const reply = await ask('digits.txt', headers);
    const got = [reply.status, reply.text, reply.headers.get('content-range')];
    t.strictSame(got, [status, text ?? '0123456789', range], JSON.stringify(headers));
  }
});

t.test('several ranges over a socket', async (t) => {
  const { url } = await serve(t, sender);
  const reply = await fetch(`${url}/video.mp4`, { headers: { Range: 'bytes=5-9,1000000-1999999,-2' } });
  const body = Buffer.from(await reply.arrayBuffer());
  const message = new HttpRequest('POST', '/', { 'Content-Type': reply.headers.get('content-type') }, body);
  const parts = [];
  await Multipart.parse(message, async (headers, io) => {
    const [start, end] = headers.get('content-range').match(/\d+/g).map(Number);
    parts.push([
      headers.get('content-type'),
      start,
      VIDEO.subarray(start, end + 1).equals(await io.readToEnd()),
    ]);
  });
  t.equal(reply.status, 206);
  t.strictSame(
    parts,
    [5, 1_000_000, 2_999_998].map((start) => ['video/mp4', start, true]),
  );
});

t.test('precompressed siblings', async (t) => {
  const tags = new Set();
  for (const [accepted, coding, file] of [
    ['gzip, br', 'br', 'app.js.br'],
    ['gzip, br;q=0.5', 'gzip', 'app.js.gz'],
    ['deflate', undefined, 'app.js'],
  ]) {
    const { headers, body } = await ask('app.js', { 'Accept-Encoding': accepted });
    t.strictSame([headers.get('content-encoding'), body], [coding, readFileSync(join(root, file))]);
    t.match(headers.toJSON(), { 'content-type': /^text\/javascript/, vary: 'Accept-Encoding' });
    tags.add(headers.get('etag'));
  }
  t.equal(tags.size, 3);
  t.equal((await ask('app.js', { 'Accept-Encoding': 'br', Range: 'bytes=0-2' })).text, 'sou');
  t.equal((await ask('old.js', { 'Accept-Encoding': 'gzip' })).text, 'new', 'an outdated one is passed over');
});

t.test("the application's status and headers stay", async (t) => {
  const page = ({ response }) => {
    response.status = 404;
    response.contentType = 'text/html';
    return response.sendFile(pathToFileURL(join(root, 'digits.txt')), { cacheControl: 'no-store' });
  };
  const reply = await run(page, new HttpRequest('GET', '/', { Range: 'bytes=0-1', 'If-None-Match': '*' }));
  t.has(reply, { status: 404, text: '0123456789' });
  t.has(reply.headers.toJSON(), { 'content-type': 'text/html', 'cache-control': 'no-store' });
});

t.test('what is no file under the root is a 404 that names no path', async (t) => {
  for (const name of ['missing', 'sub', 'sub/.env', 'sub/../digits.txt', 'digits.txt\0']) {
    t.has(await ask(name), { status: 404, text: '404 Not Found\n' });
  }
  await t.rejects(new HttpResponse(new MemorySink()).sendFile(7), { code: 'ERR_INVALID_ARG_VALUE' });
});

t.test('a missing await is warned of', async (t) => {
  const warning = deferred();
  t.capture(process, 'emitWarning', warning.resolve);
  await run((context) => void sender(context), new HttpRequest('GET', '/digits.txt'));
  t.match(await warning, /`await` missing/);
});

t.test("a large file goes to the sink's sendFile, unless it is being compressed", async (t) => {
  class FileSink extends MemorySink {
    files = 0;
    async sendFile(fd, offset, length) {
      const bytes = Buffer.alloc(length);
      this.files++;
      this.write(bytes.subarray(0, readSync(fd, bytes, 0, length, offset)));
    }
  }
  const server = new Server([new CompressHandler(), sender]);
  const [video, log] = [new FileSink(), new FileSink()];
  const headers = { 'Accept-Encoding': 'gzip' };
  await server.process(new HttpRequest('GET', '/video.mp4', headers), new HttpResponse(video));
  await server.process(new HttpRequest('GET', '/big.txt', headers), new HttpResponse(log));
  t.strictSame([video.files, video.body.equals(VIDEO)], [1, true]);
  t.strictSame([log.files, gunzipSync(log.body).toString() === LOG], [0, true]);
});

t.test('a download that cannot finish ends its handler', async (t) => {
  for (const mishap of ['the client leaves', 'the file shrinks']) {
    const path = join(root, 'huge.bin');
    writeFileSync(path, '');
    truncateSync(path, 200_000_000);
    const done = deferred();
    const { port, errors } = await serve(t, ({ response }) => response.sendFile(path).finally(done.resolve));
    const client = await RawClient.connect(port);
    await client.send('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
    await once(client.socket, 'data');
    if (mishap === 'the client leaves') client.destroy();
    else truncateSync(path, 0);
    t.ok((await client.rest()).length < 200_000_000, mishap);
    await done;
    if (mishap === 'the client leaves') t.strictSame(errors, []);
  }
});

t.test('a file that shrinks while it is being read is an error that names it', async (t) => {
  const path = join(root, 'shrinking.bin');
  writeFileSync(path, VIDEO);
  const sink = new MemorySink();
  sink.write = () => {
    truncateSync(path, 0);
    return true;
  };
  const failure = deferred();
  const server = new Server(({ response }) => response.sendFile(path), { onError: failure.resolve });
  await server.process(new HttpRequest('GET', '/'), new HttpResponse(sink));
  t.match(await failure, { code: 'ERR_FILE_TRUNCATED', message: /shrank/ });
});

const skip = spawnSync('curl', ['--version']).error && !process.env.CI ? 'curl is not installed' : false;
t.test('curl -C - resumes a download', { skip }, async (t) => {
  const { url } = await serve(t, [new CompressHandler(), sender]);
  const partial = join(t.testdir({ part: VIDEO.subarray(0, 1_234_567) }), 'part');
  const args = ['-sS', '--noproxy', '*', '-C', '-', '-o', partial, '-w', '%{http_code} %{size_download}'];
  const { stdout } = await promisify(execFile)('curl', [...args, `${url}/video.mp4`]);
  t.equal(stdout, `206 ${VIDEO.length - 1_234_567}`);
  t.ok(readFileSync(partial).equals(VIDEO));
});

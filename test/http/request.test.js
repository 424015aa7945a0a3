import { HttpRequest, IO, MemoryIO } from 'citrine-http';
import t from 'tap';
import { run } from '../support/process.js';

const post = (body, headers) => new HttpRequest('POST', '/', headers, body);

t.test('each form of target', async (t) => {
  const table = [
    ['GET', '/a%20b?x=1?y', '/a%20b', 'x=1?y', 'host.test'],
    ['GET', '//other.test/a', '//other.test/a', '', 'host.test'],
    ['GET', 'http://user@Other.test:81/a?q', '/a', 'q', 'other.test'],
    ['GET', 'http://[::1]:81?q', '/', 'q', '::1'],
    ['OPTIONS', '*', '*', '', 'host.test'],
    ['CONNECT', 'other.test:443', 'other.test:443', '', 'other.test'],
  ];
  for (const [method, target, ...expected] of table) {
    const { path, query, hostname } = new HttpRequest(method, target, { Host: 'HOST.test:8080' });
    t.strictSame([path, query, hostname], expected, target);
  }
});

t.test('queryParams', async (t) => {
  t.strictSame(new HttpRequest('GET', '/?q=a%20b+c&q=%26').queryParams.getAll('q'), ['a b c', '&']);
  t.strictSame([...new HttpRequest('GET', '/??a=%zz').queryParams], [['?a', '%zz']]);
});

t.test('a path can be rewritten, and the target stays', async (t) => {
  const request = new HttpRequest('GET', '/old?q');
  request.path = '/new';
  t.strictSame([request.path, request.query, request.target], ['/new', 'q', '/old?q']);
  t.throws(() => Object.assign(request, { path: 7 }), { code: 'ERR_INVALID_ARG_VALUE' });
});

t.test('with no socket and no body', async (t) => {
  const request = new HttpRequest('GET', '/');
  const { version, keepAlive, secure, remoteAddress, localAddress, hostname, contentLength } = request;
  t.strictSame([version, keepAlive, secure], ['HTTP/1.1', true, false]);
  t.strictSame([remoteAddress, localAddress, hostname, contentLength], Array(4).fill(undefined));
  t.strictSame([request.signal.aborted, request.trailers.size], [false, 0]);
  t.equal(await request.body.read(Buffer.alloc(1)), 0);
  t.equal(await request.text(), '');
  t.notOk(new HttpRequest('GET', '/', { Connection: 'TE, Close' }).keepAlive);
});

t.test('bad arguments are named', async (t) => {
  t.throws(() => new HttpRequest('GE T', '/'), { code: 'ERR_INVALID_ARG_VALUE', message: /^method/ });
  t.throws(() => new HttpRequest('GET', ''), { code: 'ERR_INVALID_ARG_VALUE', message: /^target/ });
  t.throws(() => post({ a: 1 }), { code: 'ERR_INVALID_ARG_VALUE', message: /^body/ });
});

t.test('a body is a string, bytes or an IO, and can be asked for twice', async (t) => {
  const text = '{"a":"é"}';
  for (const body of [text, new TextEncoder().encode(text), IO.from([text.slice(0, 3), text.slice(3)])]) {
    const request = post(body);
    t.equal(request.contentLength, body instanceof IO ? undefined : 10);
    const all = await Promise.all([request.text(), request.json(), request.bytes()]);
    t.strictSame(all, [text, { a: 'é' }, Buffer.from(text)]);
  }
  t.throws(() => post('a').body.write('b'), { code: 'ERR_IO_READ_ONLY' });
});

t.test('broken JSON is a 400, and no error of the server', async (t) => {
  t.match(await run(({ request }) => request.json(), post('{')), { status: 400, errors: { length: 0 } });
});

t.test('maxBodySize caps whole bodies only', async (t) => {
  const statusOf = async (handler, body) => (await run(handler, post(body), { maxBodySize: 3 })).status;
  const whole = ({ request }) => request.bytes();
  t.equal(await statusOf(whole, 'abc'), 200);
  t.equal(await statusOf(whole, 'abcd'), 413);
  t.equal(await statusOf(whole, IO.from(['ab', 'cd'])), 413, 'with no declared length');
  t.equal(await statusOf(({ request }) => request.body.getsToEnd(), 'abcd'), 200);
  t.equal(await statusOf(({ request }) => Object.assign(request, { maxBodySize: 4 }).text(), 'abcd'), 200);
});

t.test('a body given as an IO is read-only', async (t) => {
  const request = post(new MemoryIO('ab'));
  t.throws(() => request.body.write('x'), { code: 'ERR_IO_READ_ONLY' });
  t.equal(await request.text(), 'ab');
});

t.test('a body shorter than its declared length has ended early', async (t) => {
  await t.rejects(post('a', { 'Content-Length': 2 }).text(), { status: 400, code: 'ERR_BODY_INCOMPLETE' });
  t.equal(await post('é', { 'Content-Length': 2 }).text(), 'é');
});

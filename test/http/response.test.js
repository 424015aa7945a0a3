import { pipeline } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import { HttpRequest, HttpResponse, IO, MemorySink, Server } from 'citrine-http';
import t from 'tap';
import { run } from '../support/process.js';

const respond = (write, request) => run(({ response }) => write(response), request);
const HEAD = () => new HttpRequest('HEAD', '/');

/** A filter with no more than an IO must have. */
class Mapped extends IO {
  constructor(inner, change) {
    super();
    Object.assign(this, { inner, change });
  }

  write(data) {
    return this.inner.write(this.change(String(data)));
  }
}

const upperCase = (response) => new Mapped(response.output, (text) => text.toUpperCase());

t.test('a body that is complete at close gets a length', async (t) => {
  const sink = await respond((response) => response.print('é', 1, Buffer.from('!')));
  t.strictSame([sink.status, sink.statusMessage, sink.text, sink.ended], [200, 'OK', 'é1!', true]);
  t.strictSame(sink.headers.toJSON(), { 'content-length': '4' });
});

t.test('the head goes out at a flush or when the buffer fills', async (t) => {
  for (const send of [(response) => response.flush(), (response) => response.write(Buffer.alloc(8192))]) {
    const sink = new MemorySink();
    const response = new HttpResponse(sink);
    response.headers.set('Transfer-Encoding', 'chunked');
    response.print('a');
    t.strictSame([response.headersSent, sink.status], [false, 0]);
    await send(response);
    t.strictSame([response.headersSent, sink.status, sink.ended], [true, 200, false]);
    await response.close();
    await response.close();
    t.strictSame([response.closed, sink.ended, sink.headers.size], [true, true, 0]);
    t.throws(() => response.print('late'), { code: 'ERR_IO_CLOSED' });
  }
});

t.test('HEAD and bodiless statuses', async (t) => {
  const lengthAndText = ({ headers, text }) => [headers.get('content-length'), text];
  t.strictSame(lengthAndText(await respond((response) => response.print('abc'), HEAD())), ['3', '']);
  t.strictSame(lengthAndText(await respond(() => {}, HEAD())), [undefined, '']);
  for (const [status, length] of [[204], [205, '0'], [304, '3']]) {
    const sink = await respond((response) =>
      Object.assign(response, { status, contentLength: 3 }).print('abc'),
    );
    t.strictSame(lengthAndText(sink), [length, ''], `${status}`);
  }
});

t.test('a body is held to its declared length', async (t) => {
  const mismatch = [{ code: 'ERR_CONTENT_LENGTH_MISMATCH' }];
  for (const text of ['ab', 'abcd']) {
    const sink = await respond((response) => Object.assign(response, { contentLength: 3 }).print(text));
    t.match(sink, { status: 500, errors: mismatch });
  }
  const unawaited = await respond((response) => {
    response.contentLength = 3;
    for (const text of ['abc', 'd']) {
      response.print(text);
      response.flush();
    }
  });
  t.match(unawaited, { aborted: true, errors: mismatch }, 'a flush that is not awaited fails the response');
});

t.test('bad values throw where they are set', async (t) => {
  const response = new HttpResponse(new MemorySink());
  const bad = [
    { status: 99 },
    { status: '200' },
    { statusMessage: 'a\r\nb' },
    { contentLength: -1 },
    { output: {} },
  ];
  for (const change of bad)
    t.throws(() => Object.assign(response, change), { code: 'ERR_INVALID_ARG_VALUE' });
  t.throws(() => response.write(7), { code: 'ERR_INVALID_ARG_VALUE' });
  t.throws(() => response.json(undefined), { code: 'ERR_INVALID_ARG_VALUE' });
  t.throws(() => response.redirect('/', 200), { code: 'ERR_INVALID_ARG_VALUE' });
  t.throws(() => response.upgrade(() => {}), { code: 'ERR_UPGRADE_UNSUPPORTED' });
  t.throws(() => new HttpResponse({}), { code: 'ERR_INVALID_ARG_VALUE' });
  await t.rejects(response.read(Buffer.alloc(1)), { code: 'ERR_IO_WRITE_ONLY' });
  t.match(await respond((response) => Object.assign(response, { status: 100 })), {
    status: 500,
    errors: [{ code: 'ERR_INVALID_STATUS' }],
  });
});

t.test('json keeps a type that was set', async (t) => {
  const plain = await respond((response) => response.json({ a: 1 }));
  t.strictSame([plain.headers.get('content-type'), plain.text], ['application/json', '{"a":1}']);
  const typed = await respond((response) => Object.assign(response, { contentType: 'a/b+json' }).json(null));
  t.strictSame(typed.headers.getAll('content-type'), ['a/b+json']);
});

t.test('redirect encodes what a URL cannot hold, once', async (t) => {
  const { status, headers } = await respond((response) => response.redirect('/é %20%zz\r\n\\?a=[1]#f'));
  t.strictSame([status, headers.get('location')], [302, '/%C3%A9%20%20%25zz%0D%0A%5C?a=[1]#f']);
});

t.test('respondWithStatus replaces the body, and reset everything', async (t) => {
  const begin = (response) => {
    Object.assign(response, { status: 201, statusMessage: 'Made', output: upperCase(response) });
    response.headers.set('ETag', '"1"').set('X-Kept', 'yes');
    response.print('old');
  };
  const replaced = await respond((response) => [begin(response), response.respondWithStatus(410)]);
  t.strictSame([replaced.status, replaced.statusMessage, replaced.text], [410, 'Gone', '410 Gone\n']);
  t.strictSame([replaced.headers.has('etag'), replaced.headers.has('x-kept')], [false, true]);
  const reset = await respond((response) => [begin(response), response.reset(), response.print('new')]);
  t.strictSame([reset.status, reset.statusMessage, reset.text, reset.headers.size], [200, 'OK', 'new', 1]);
});

t.test('after the head, a change warns once with its line and has no effect', async (t) => {
  const warnings = t.capture(process, 'emitWarning');
  const sink = new MemorySink();
  const response = new HttpResponse(sink);
  await response.flush();
  for (let i = 0; i < 3; i++) response.status = 500;
  for (let i = 0; i < 3; i++) response.cookies.set('a', '1');
  t.strictSame([response.status, response.headers.size, sink.status], [200, 0, 200]);
  const messages = warnings().map(({ args }) => args[0]);
  t.equal(messages.length, 2);
  for (const message of messages) t.match(message, /no effect: at .*response\.test\.js:\d+/);
  for (const method of ['reset', 'redirect', 'respondWithStatus']) {
    t.throws(() => response[method](method === 'redirect' ? '/' : 404), { code: 'ERR_HEADERS_SENT' });
  }
});

t.test('filters nest, the last one set running first', async (t) => {
  const sink = await respond((response) => {
    response.output = upperCase(response);
    response.output = new Mapped(response.output, (text) => `${text}x`);
    response.print('a');
    response.json('b');
  });
  t.strictSame([sink.text, sink.headers.get('content-length')], ['AX"B"X', '6']);
});

t.test('every flush reaches the sink through a filter that has no flush of its own', async (t) => {
  const sink = new MemorySink();
  const response = new HttpResponse(sink);
  response.output = upperCase(response);
  for (const expected of ['A', 'AA']) {
    response.print('a');
    await response.flush();
    t.equal(String(sink.body), expected);
  }
});

t.test('a filter is closed before the response ends, and may fail it', async (t) => {
  const withFilter = (members) =>
    respond((response) => {
      response.output = Object.assign(upperCase(response), members);
      response.print('a');
      if (members.flush) response.flush();
      return setImmediate();
    });
  const trailing = await withFilter({
    async close() {
      await setImmediate();
      this.inner.write('end');
    },
  });
  t.strictSame([trailing.text, trailing.ended], ['Aend', true]);
  const failure = new Error('filter');
  for (const member of ['close', 'flush']) {
    const sink = await withFilter({ [member]: () => Promise.reject(failure) });
    t.strictSame(
      [sink.status, sink.text, sink.errors],
      [500, '500 Internal Server Error\n', [failure]],
      member,
    );
  }
});

t.test('a sink can push back', async (t) => {
  const steps = [];
  const sink = Object.assign(new MemorySink(), {
    write: () => false,
    flush: () => setImmediate().then(() => void steps.push('drained')),
  });
  const response = new HttpResponse(sink);
  t.equal(response.write(Buffer.alloc(10_000)), false);
  await response.flush();
  t.strictSame(steps, ['drained']);
});

t.test('a pipeline to a client that leaves stops, and is no error', async (t) => {
  const sink = new MemorySink();
  const errors = [];
  function* endless() {
    for (let count = 0; ; count++) {
      sink.gone = count >= 3;
      yield Buffer.alloc(10_000);
    }
  }
  const server = new Server(({ response }) => pipeline(endless, response.toWritable()), {
    onError: (error) => errors.push(error),
  });
  await server.process(new HttpRequest('GET', '/'), new HttpResponse(sink));
  t.strictSame([sink.aborted, errors], [true, []]);
});

t.test('version is HTTP/1.1', async (t) => {
  t.equal(new HttpResponse(new MemorySink()).version, 'HTTP/1.1');
});

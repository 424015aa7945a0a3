import { setImmediate } from 'node:timers/promises';
import { HttpError, HttpRequest, HttpResponse, MemorySink, Server } from 'citrine-http';
import t from 'tap';
import { run } from '../support/process.js';

const failWith = (error) => () => {
  throw error;
};

t.test('options are checked, and a wrong one is named', async (t) => {
  const make = (options) => () => new Server(() => {}, options);
  t.throws(make({ maxBodysize: 1 }), { code: 'ERR_UNKNOWN_OPTION', message: /"maxBodysize".*maxBodySize/ });
  const wrong = {
    engine: 'fast',
    maxBodySize: '1',
    maxHeadersSize: 0,
    bodyTimeout: -1,
    closeTimeout: 0.5,
    onError: 1,
  };
  for (const [name, value] of Object.entries(wrong)) {
    t.throws(make({ [name]: value }), { code: 'ERR_INVALID_ARG_VALUE', message: new RegExp(`^${name} `) });
  }
  t.throws(make(null), { code: 'ERR_INVALID_ARG_VALUE' });
  t.doesNotThrow(make({ maxBodySize: Number.POSITIVE_INFINITY, bodyTimeout: 0, engine: undefined }));
});

t.test('CITRINE_ENGINE sets the default engine', async (t) => {
  t.intercept(process, 'env', { value: { CITRINE_ENGINE: 'uws' } });
  t.equal(new Server(() => {}).engine, 'uws');
  t.equal(new Server(() => {}, { engine: 'node' }).engine, 'node');
  process.env.CITRINE_ENGINE = 'fast';
  t.throws(() => new Server(() => {}), { message: /^CITRINE_ENGINE must be one of/ });
});

t.test('process takes only a request and a response', async (t) => {
  const server = new Server(() => {});
  await t.rejects(server.process({}, new HttpResponse(new MemorySink())), { message: /^request/ });
  await t.rejects(server.process(new HttpRequest('GET', '/'), new MemorySink()), { message: /^response/ });
});

t.test('the response closes when the chain is done, or earlier if told to', async (t) => {
  const waited = await run(({ response }) => setImmediate().then(() => response.print('late')));
  t.strictSame([waited.text, waited.ended], ['late', true]);
  const failure = new Error('afterwards');
  const early = await run(async ({ response }) => {
    response.print('whole');
    await response.close();
    throw failure;
  });
  t.strictSame([early.text, early.ended, early.aborted, early.errors], ['whole', true, false, [failure]]);
});

t.test('whatever is thrown before the head is a bare 500', async (t) => {
  for (const thrown of [new Error('secret'), 'secret', undefined, null, { status: 404 }]) {
    const sink = await run(async ({ response }) => {
      response.statusMessage = 'secret';
      response.cookies.set('session', 'secret');
      response.print('secret');
      throw thrown;
    });
    t.strictSame([sink.status, sink.statusMessage, sink.errors], [500, 'Internal Server Error', [thrown]]);
    t.strictSame([sink.text, sink.headers.size], ['500 Internal Server Error\n', 2]);
  }
});

t.test('an HttpError gives its status, and below 500 its message', async (t) => {
  const refused = await run(({ response }) => {
    response.headers.set('WWW-Authenticate', 'Basic').set('Content-Length', 99);
    throw new HttpError(401, '<b>Sign in</b>');
  });
  t.strictSame([refused.status, refused.text, refused.errors], [401, '401 <b>Sign in</b>\n', []]);
  t.match(refused.headers.toJSON(), { 'www-authenticate': 'Basic', 'content-type': 'text/plain' });
  const down = await run(failWith(new HttpError(503, 'secret')));
  t.match(down, { status: 503, text: /^503 Service Unavailable\n$/, errors: [{ code: 'ERR_HTTP_503' }] });
  t.throws(() => new HttpError(200), { code: 'ERR_INVALID_ARG_VALUE' });
});

t.test('after the head, an error cuts the response', async (t) => {
  const failure = new Error('late');
  const sink = await run(async ({ response }) => {
    response.print('part');
    await response.flush();
    response.print('unsent');
    throw failure;
  });
  t.strictSame(
    [sink.status, sink.text, sink.ended, sink.aborted, sink.error],
    [200, 'part', false, true, failure],
  );
});

t.test('onError gets the context, and its own failure is only logged', async (t) => {
  const logged = t.capture(console, 'error');
  const request = new HttpRequest('GET', '/%s');
  const seen = [];
  await run(failWith('a'), request, { onError: (error, context) => seen.push(error, context.request) });
  t.strictSame(seen, ['a', request]);
  for (const onError of [failWith('b'), () => Promise.reject('b')]) {
    t.equal((await run(failWith('a'), request, { onError })).status, 500);
  }
  t.match(logged(), Array(2).fill({ args: ['onError failed:', 'b'] }));
  await run(failWith('a'), request, { onError: undefined });
  t.match(logged(), [{ args: [/Unhandled/, 'GET "/%s"', 'a'] }], 'the default logs to stderr');
});

t.test('a sink that throws is reported, and process still resolves', async (t) => {
  for (const members of [['start'], ['write'], ['end'], ['write', 'abort']]) {
    const errors = [];
    const sink = Object.assign(new MemorySink(), ...members.map((name) => ({ [name]: failWith(name) })));
    const server = new Server(({ response }) => response.print('a'), {
      onError: (error) => errors.push(error),
    });
    await server.process(new HttpRequest('GET', '/'), new HttpResponse(sink));
    t.strictSame(errors, members);
  }
});

t.test('context.closing aborts when the server closes', async (t) => {
  let closing;
  const server = new Server((context) => {
    closing = context.closing;
  });
  await server.process(new HttpRequest('GET', '/'), new HttpResponse(new MemorySink()));
  t.notOk(closing.aborted);
  await server.close();
  t.match([closing.reason, server.closed], [{ code: 'ERR_SERVER_CLOSED' }, true]);
});

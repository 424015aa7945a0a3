import { once } from 'node:events';
import { PassThrough, Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { Server } from 'citrine-http';
import { lambdaOf, toLambda, toLambdaStream } from 'citrine-http/lambda';
import t from 'tap';
import {
  CLIENT_ADDRESS,
  events,
  installRuntime,
  invokeStreaming,
  LAMBDA_CONTEXT,
} from '../../support/lambda.js';
import { run } from '../../support/process.js';

const MB = 1024 * 1024;

const quiet = (handler, errors = []) => new Server(handler, { onError: (error) => errors.push(error) });
const answer = (event, write) => toLambda(quiet(({ response }) => write(response)))(event, LAMBDA_CONTEXT);

async function requestOf(event, options) {
  const seen = [];
  await toLambda(({ request }) => seen.push(request), options)(event, LAMBDA_CONTEXT);
  return seen[0];
}

t.test('each kind is recognised, and handlers reach the event and context', async (t) => {
  const kinds = {
    restApi: 'rest-api',
    httpApi: 'http-api',
    functionUrl: 'function-url',
    alb: 'alb',
    albSingle: 'alb',
  };
  for (const [name, kind] of Object.entries(kinds)) {
    const event = events[name]({ method: 'PUT', body: 'é' });
    const before = structuredClone(event);
    const request = await requestOf(event);
    t.strictSame(lambdaOf(request), { kind, event: before, context: LAMBDA_CONTEXT });
    t.equal(lambdaOf(request).event, event);
    t.match(request, { remoteAddress: CLIENT_ADDRESS, secure: true, contentLength: 2, hostname: /\.test$/ });
  }
  t.equal((await run((context) => context.response.print(lambdaOf(context)))).text, 'undefined');
  t.throws(() => lambdaOf({}), { code: 'ERR_INVALID_ARG_VALUE' });
});

t.test('an unknown event is refused, and its values are not shown', async (t) => {
  const refusal = { code: 'ERR_LAMBDA_UNKNOWN_EVENT' };
  for (const event of [
    undefined,
    null,
    'text',
    [],
    {},
    { version: '2.0' },
    { requestContext: { elb: {} } },
  ]) {
    await t.rejects(toLambda(() => {})(event), refusal);
    await t.rejects(toLambdaStream(() => {})(event, new PassThrough()), refusal);
  }
  await t.rejects(toLambda(() => {})({ Records: 'secret' }), { message: /not an object with "Records"$/ });
});

t.test('arguments are checked, and no callback is declared', async (t) => {
  t.throws(() => toLambda(), { code: 'ERR_INVALID_ARG_VALUE' });
  t.throws(() => toLambda(() => {}, { basepath: '/a' }), { code: 'ERR_UNKNOWN_OPTION' });
  t.throws(() => toLambdaStream(() => {}, { basePath: 1 }), { message: /^basePath/ });
  await t.rejects(toLambdaStream(() => {})(events.functionUrl(), LAMBDA_CONTEXT), {
    message: /response stream/,
  });
  t.equal(toLambda(() => {}).length, 2);
});

t.test('a stage and a basePath are stripped as whole segments', async (t) => {
  const staged = async (rawPath) => (await requestOf({ ...events.httpApi(), rawPath })).target;
  t.strictSame(await Promise.all(['/prod', '/prod/prod', '/products'].map(staged)), [
    '/',
    '/prod',
    '/products',
  ]);
  t.equal((await requestOf(events.restApi({ target: '/prod/a' }))).target, '/prod/a');
  for (const eventOf of Object.values(events)) {
    const based = async (target) => (await requestOf(eventOf({ target }), { basePath: '/v1/é/' })).target;
    const targets = await Promise.all(['/v1/%C3%A9?a=b', '/v1/%C3%A9/x', '/v1/%C3%A9x'].map(based));
    t.strictSame(targets, ['/?a=b', '/x', '/v1/%C3%A9x']);
  }
});

t.test("an HTTP API's payload format 1.0 loses its stage too, and cannot stream", async (t) => {
  const eventOf = (target) => ({ ...events.restApi({ target }), version: '1.0' });
  const staged = async (target, options) => (await requestOf(eventOf(target), options)).target;
  const targets = await Promise.all(['/prod', '/prod/prod?a=b', '/products'].map((target) => staged(target)));
  t.strictSame(targets, ['/', '/prod?a=b', '/products']);
  t.equal(await staged('/prod/v1/a', { basePath: '/v1' }), '/a');
  const unnamed = { ...eventOf('/$default/a'), requestContext: { stage: '$default' } };
  t.equal((await requestOf(unnamed)).target, '/$default/a');
  const warnings = t.capture(process, 'emitWarning');
  await invokeStreaming(
    toLambdaStream(() => {}),
    eventOf('/prod'),
  );
  t.match(warnings(), [{ args: [/toLambda/, { code: 'ERR_LAMBDA_CANNOT_STREAM' }] }]);
});

t.test('maps and body may be missing, and only the flag means base64', async (t) => {
  const bare = await requestOf({ httpMethod: 'GET', path: '/' });
  t.strictSame([bare.target, bare.headers.size, await bare.text()], ['/', 0, '']);
  const single = await requestOf({
    httpMethod: 'POST',
    path: '/',
    headers: { 'X-Name': '名', 'X-None': null, 'Transfer-Encoding': 'chunked' },
    queryStringParameters: { q: 'a&b' },
    body: 'YWJj',
  });
  t.strictSame([single.target, await single.text()], ['/?q=a%26b', 'YWJj']);
  t.strictSame(single.headers.toJSON(), {
    'x-name': Buffer.from('名').toString('latin1'),
    'content-length': '4',
  });
});

t.test('behind a load balancer, the client cannot choose its address', async (t) => {
  for (const [last, address] of [
    ['192.0.2.1', '192.0.2.1'],
    ['192.0.2.1:4711', '192.0.2.1'],
    ['2001:db8::1', '2001:db8::1'],
    ['[2001:db8::1]:4711', '2001:db8::1'],
  ]) {
    const headers = { 'x-forwarded-for': `forged, ${last}`, 'x-forwarded-proto': 'http' };
    t.match(await requestOf({ ...events.albSingle(), headers }), { remoteAddress: address, secure: false });
  }
});

t.test('each service gets the reply in its own form', async (t) => {
  const warnings = t.capture(process, 'emitWarning');
  const write = async (response) => {
    response.cookies.set('a', '1').set('b', '2');
    response.headers.add('X-Tag', ['x', 'y']).set('Transfer-Encoding', 'chunked');
    response.print('é');
    await response.flush();
  };
  const common = { statusCode: 200, body: 'é', isBase64Encoded: false };
  const headers = { 'x-tag': 'x, y', 'content-length': '2' };
  const multiValueHeaders = { 'set-cookie': ['a=1', 'b=2'], 'x-tag': ['x', 'y'], 'content-length': ['2'] };
  const balanced = { ...common, statusDescription: '200 OK' };
  t.strictSame(await answer(events.restApi(), write), { ...common, multiValueHeaders });
  t.strictSame(await answer(events.httpApi(), write), { ...common, headers, cookies: ['a=1', 'b=2'] });
  t.strictSame(await answer(events.alb(), write), { ...balanced, multiValueHeaders });
  t.strictSame(warnings(), []);
  t.strictSame(await answer(events.albSingle(), write), {
    ...balanced,
    headers: { ...headers, 'set-cookie': 'b=2' },
  });
  t.match(warnings(), [{ args: [/multi-value headers/, { code: 'ERR_LAMBDA_COOKIES_DROPPED' }] }]);
});

t.test('a content coding means base64, even for valid UTF-8', async (t) => {
  const write = (response) => [response.headers.set('Content-Encoding', 'br'), response.print('abc')];
  t.match(await answer(events.restApi(), write), { body: 'YWJj', isBase64Encoded: true });
});

t.test('a reply past the limit fails, and says which', async (t) => {
  for (const [event, limit] of [
    [events.functionUrl(), 6],
    [events.alb(), 1],
  ]) {
    const tooLarge = { code: 'ERR_LAMBDA_RESPONSE_TOO_LARGE', message: new RegExp(`is ${limit} MB`) };
    const nearly = (byte) => (response) => response.write(Buffer.alloc(limit * MB - 1000, byte));
    t.equal((await answer(event, nearly('a'))).statusCode, 200);
    await t.rejects(answer(event, nearly(0xff)), tooLarge, 'base64 counts');
    const endless = (response) => {
      for (;;) response.write(Buffer.alloc(100_000));
    };
    await t.rejects(answer(event, endless), tooLarge, 'an endless writer is stopped');
  }
});

t.test('upgrade() is an error that says why', async (t) => {
  const errors = [];
  const server = quiet(({ response }) => response.upgrade(() => {}), errors);
  t.equal((await toLambda(server)(events.restApi())).statusCode, 500);
  t.equal((await invokeStreaming(toLambdaStream(server), events.functionUrl())).prelude.statusCode, 500);
  t.match(errors, Array(2).fill({ code: 'ERR_UPGRADE_UNSUPPORTED', message: /needs a connection/ }));
});

t.test('a stream is a prelude, 8 NULs and the bare body, with the runtime or without', async (t) => {
  const app = async ({ response }) => {
    response.cookies.set('a', '1');
    response.puts('Foo');
    await response.flush();
    response.puts('Bar');
    await response.flush();
  };
  for (const hasRuntime of [false, true]) {
    if (hasRuntime) installRuntime(t);
    const [handler, stream] = [toLambdaStream(app), new PassThrough()];
    const [bytes] = await Promise.all([buffer(stream), handler(events.functionUrl(), stream)]);
    t.equal(String(bytes), `{"statusCode":200,"headers":{},"cookies":["a=1"]}${'\0'.repeat(8)}Foo\nBar\n`);
    t.equal(handler.streams, hasRuntime || undefined);
  }
});

t.test('a service that cannot stream is warned of once', async (t) => {
  const warnings = t.capture(process, 'emitWarning');
  const handler = toLambdaStream(() => {});
  for (const event of [events.alb(), events.httpApi()]) await invokeStreaming(handler, event);
  t.strictSame(
    warnings().map(({ args }) => args[1].code),
    ['ERR_LAMBDA_CANNOT_STREAM'],
  );
});

t.test('a stream that breaks frees a writer that waits for it', async (t) => {
  const stuck = new Writable({ write: () => setImmediate(() => stuck.destroy(new Error('broken'))) });
  const errors = [];
  const server = quiet(async ({ request, response }) => {
    const left = once(request.signal, 'abort');
    t.equal(response.write(Buffer.alloc(MB)), false);
    await Promise.all([response.flush(), left]);
  }, errors);
  await toLambdaStream(server)(events.functionUrl(), stuck);
  t.strictSame(errors, []);
});

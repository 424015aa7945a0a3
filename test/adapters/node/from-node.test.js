import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { HttpRequest, Router, Server } from 'citrine-http';
import { toFetch } from 'citrine-http/fetch';
import { toLambda } from 'citrine-http/lambda';
import { fromNode } from 'citrine-http/node';
import { serve } from 'citrine-http/pool';
import express from 'express';
import t from 'tap';
import { head, onEachEngine, plateau } from '../../support/engines.js';
import { run } from '../../support/process.js';
import { deferred } from '../../support/serve.js';

const application = express()
  .use(express.json())
  .use((req, res) => res.cookie('a', '1').cookie('b', '2').json([req.body, req.protocol, req.url]));

t.test('only a function is a listener', async (t) => {
  t.throws(() => fromNode({}), { code: 'ERR_INVALID_ARG_VALUE' });
});

t.test('a sink gets the head and the bare body', async (t) => {
  const earlier = ({ response }, next) => {
    response.headers.set('A', 'old').set('Kept', 'yes').add('Set-Cookie', 'first=1');
    return next();
  };
  const listener = (_req, res) => {
    res.writeEarlyHints({ link: '</a>; rel=preload' });
    const headers = { A: ['1', '2'], 'Set-Cookie': 'b=2', 'Transfer-Encoding': 'chunked', Trailer: 'Sum' };
    res.writeHead(201, headers).write('é');
    res.addTrailers({ Sum: '1' });
    setImmediate(() => res.end('21', 'hex'));
  };
  const { status, headers, text: body } = await run([earlier, fromNode(listener)]);
  t.strictSame([status, body], [201, 'é!']);
  t.strictSame({ ...headers.toJSON() }, { kept: 'yes', 'set-cookie': ['first=1', 'b=2'], a: ['1', '2'] });
});

t.test('events come in the order of node:http', async (t) => {
  const events = [];
  const listener = (req, res) => {
    for (const name of ['aborted', 'end', 'close']) req.on(name, () => events.push(`req ${name}`));
    for (const name of ['finish', 'close']) res.on(name, () => events.push(`res ${name}`));

    res.end();
  };
  for (const request of [new HttpRequest('GET', '/'), new HttpRequest('POST', '/', {}, 'unread')]) {
    await run(fromNode(listener), request);
    await new Promise(setImmediate);
    // Which of these two comes first depends on Node's version.
    t.match(events.splice(0).join(), /^res finish,(res close,req end|req end,res close),req close$/);
  }
});

t.test('a failure before the head is a 500', async (t) => {
  const error = new Error('no');
  const cases = [
    () => {
      throw error;
    },
    () => Promise.reject(error),
    (_req, res) => res.destroy(error),
  ];
  for (const listener of cases) t.has(await run(fromNode(listener)), { status: 500, errors: [error] });
  t.equal((await run(fromNode((req) => req.socket.end()))).errors[0].code, 'ERR_RESPONSE_DESTROYED');
});

t.test('a mount shortens the URL, and a body that was read is read again', async (t) => {
  const reads = async ({ request }, next) => (await request.text()) && next();
  const listener = async (req, res) => res.end(`${req.url} ${req.originalUrl} ${await text(req)}`);
  const router = new Router().mount('/api', fromNode(listener));
  const sink = await run([reads, router], new HttpRequest('POST', '/api/a?b', {}, 'body'));
  t.equal(sink.text, '/a?b /api/a?b body');
});

t.test('Express behind toFetch', async (t) => {
  const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"a":1}' };
  const reply = await toFetch(new Server(fromNode(application)))(new Request('https://a/b?c', init));
  t.strictSame(await reply.json(), [{ a: 1 }, 'https', '/b?c']);
  t.equal(reply.headers.getSetCookie().length, 2);
});

t.test('Express behind toLambda', async (t) => {
  const result = await toLambda(new Server(fromNode(application)))({
    version: '2.0',
    rawPath: '/b',
    rawQueryString: 'c',
    headers: { host: 'a', 'content-type': 'application/json' },
    requestContext: { http: { method: 'POST', sourceIp: '192.0.2.1' } },
    body: '{"a":1}',
  });
  t.has(result, { statusCode: 200, body: '[{"a":1},"https","/b?c"]' });
  t.equal(result.cookies.length, 2);
});

t.test('Express in the pool', async (t) => {
  const app = fileURLToPath(new URL('programs/express-app.js', import.meta.url));
  const pool = await serve({ app, workers: 1, bind: 'tcp://127.0.0.1:0' });
  t.teardown(() => pool.close());
  t.strictSame(await (await fetch(`http://127.0.0.1:${pool.addresses[0].port}`)).json(), {
    isMainThread: false,
  });
});

onEachEngine('a body streams both ways', async (t, { start, open }) => {
  const { port } = await start(fromNode((req, res) => req.pipe(res)));
  const client = await open(port, `${head('POST /', 'Content-Length: 6')}one`);
  await client.until('one');
  await client.send('two');
  t.match(await client.until('0\r\n\r\n'), 'two');
});

onEachEngine('a client that does not read holds the writer, and its leaving is told', async (t, kit) => {
  let written = 0;
  const closed = deferred();
  const listener = async (req, res) => {
    req.on('aborted', () => res.on('close', () => closed.resolve(res.writableEnded)));
    for (; written < 4000; written++) if (!res.write(Buffer.alloc(65_536))) await once(res, 'drain');
  };
  const { port, errors } = await kit.start(fromNode(listener));
  const client = await kit.open(port, head());
  client.socket.pause();
  t.ok((await plateau(() => written)) < 1000);
  client.destroy();
  t.equal(await closed, false);
  t.strictSame(errors, []);
});

onEachEngine('a failure after the head cuts the connection', async (t, { start }) => {
  const received = deferred();
  const listener = async (_req, res) => {
    res.write('part');
    await received;
    res.destroy();
  };
  const reply = await fetch((await start(fromNode(listener))).url);
  received.resolve();
  await t.rejects(reply.text());
});

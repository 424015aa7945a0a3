import { setTimeout } from 'node:timers/promises';
import { HttpRequest, streamEvents } from 'citrine-http';
import t from 'tap';
import { run } from '../support/process.js';
import { RawClient } from '../support/raw-client.js';
import { deferred, serve } from '../support/serve.js';

async function subscribe(t, produce, options) {
  const done = deferred();
  const served = await serve(t, (context) => streamEvents(context, produce, options).finally(done.resolve));
  const client = await RawClient.connect(served.port);
  await client.send('GET / HTTP/1.0\r\n\r\n');
  await client.until('\r\n\r\n:\n\n');
  return { ...served, client, done };
}

t.test('framing', async (t) => {
  const produce = async (events) => {
    await events.send('a\r\nb\rc\n\nevent: forged');
    await events.send({ after: events.lastEventId }, { event: 'tick', id: 8 });
    for (const fields of [{ event: 'a\nb' }, { id: 'a\rb' }, { id: '\0' }]) {
      t.throws(() => events.send('', fields), { code: 'ERR_INVALID_ARG_VALUE' });
    }
  };
  const request = new HttpRequest('GET', '/', { 'Last-Event-ID': '7' });
  const reply = await run((context) => streamEvents(context, produce, { retry: 500 }), request);
  t.equal(reply.headers.get('content-type'), 'text/event-stream');
  t.strictSame(reply.text.split('\n\n'), [
    'retry: 500',
    'data: a\ndata: b\ndata: c\ndata: \ndata: event: forged',
    'event: tick\nid: 8\ndata: {"after":"7"}',
    '',
  ]);
});

t.test('an idle stream has a heartbeat, and ends whole when the server closes', async (t) => {
  const { client, server, errors } = await subscribe(t, (events) => events.finished, { heartbeat: 5 });
  t.equal(await client.until(':\n\n:\n\n'), ':\n\n:\n\n');
  await server.close();
  t.match(await client.rest(), /^(:\n\n)*$/);
  t.strictSame([client.error, errors], [undefined, []]);
});

t.test('the stream stops when the client leaves, and that is no error', async (t) => {
  let stream;
  const { client, done, errors } = await subscribe(
    t,
    (events) => {
      stream = events;
      return setTimeout(1e6, undefined, { signal: events.signal });
    },
    { heartbeat: 20 },
  );
  client.destroy();
  await done;
  t.equal(stream.signal.reason.code, 'ERR_EVENT_STREAM_OVER');
  await t.resolves(stream.send('late'));
  t.strictSame(errors, []);
});

t.test('a failing producer cuts the stream, and HEAD runs none', async (t) => {
  const failure = new Error('failed');
  const handler = (context) => streamEvents(context, () => Promise.reject(failure));
  t.has(await run(handler), { aborted: true, errors: [failure] });
  t.has(await run(handler, new HttpRequest('HEAD', '/')), { status: 200, ended: true });
});

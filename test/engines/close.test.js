import { setTimeout as sleep } from 'node:timers/promises';
import { aborted, head, onEachEngine, tryConnect } from '../support/engines.js';
import { deferred } from '../support/serve.js';

/** A handler that waits to be released. With `flush` it sends the first half of its reply before that. */
function gated({ flush = false } = {}) {
  const [entered, release] = [deferred(), deferred()];
  const handler = async ({ request, response }) => {
    response.print('one');
    if (flush) await response.flush();
    entered.resolve(request);
    await release;
    response.print('two');
  };
  return { handler, entered, release };
}

onEachEngine('finishes an accepted request, and refuses new connections', async (t, { start, open }) => {
  const { handler, entered, release } = gated();
  const { server, port, errors } = await start(handler);
  const client = await open(port, head());
  const request = await entered;
  let closed = false;
  const closing = server.close().then(() => {
    closed = true;
  });
  // Longer than the grace of an idle connection.
  await sleep(500);
  t.equal(await tryConnect(port), 'ECONNREFUSED');
  t.same([closed, request.signal.aborted], [false, false]);
  release.resolve();
  t.match(await client.reply(), { status: 200, headers: { connection: 'close' }, body: 'onetwo' });
  t.equal(await client.rest(), '');
  await closing;
  t.same([server.connections, errors], [0, []]);
});

onEachEngine('finishes a response whose head has gone out', async (t, { start, open }) => {
  const { handler, entered, release } = gated({ flush: true });
  const { server, port } = await start(handler);
  const client = await open(port, head());
  await entered;
  const closing = server.close();
  release.resolve();
  t.equal((await client.reply()).body, 'onetwo');
  t.equal(await client.rest(), '');
  await closing;
});

onEachEngine('finishes an upload and a download that are under way', async (t, { start, open }) => {
  const entered = deferred();
  const { server, port } = await start(async ({ request, response }) => {
    entered.resolve();
    response.write((await request.text()).repeat(3_000_000));
  });
  const client = await open(port, `${head('POST /', 'Content-Length: 4')}ab`);
  await entered;
  const closing = server.close();
  client.socket.pause();
  await client.send('cd');
  await sleep(500);
  client.socket.resume();
  t.ok((await client.reply()).body === 'abcd'.repeat(3_000_000));
  await closing;
});

onEachEngine('an idle connection gets a grace for a request on its way', async (t, { start, open }) => {
  const { server, port } = await start();
  const silent = await open(port);
  const [late, idle] = [await open(port, head()), await open(port, head())];
  await Promise.all([late.reply(), idle.reply()]);
  const closing = server.close();
  await new Promise(setImmediate);
  await late.send(head());
  t.match(await late.reply(), { status: 200, headers: { connection: 'close' } });
  t.same([await idle.rest(), await silent.rest()], ['', '']);
  await closing;
});

onEachEngine('a client that never closes its side does not hold the server', async (t, { start, open }) => {
  const { server, port } = await start(undefined, { closeTimeout: Number.POSITIVE_INFINITY });
  const client = await open({ host: '127.0.0.1', port, allowHalfOpen: true }, head());
  await client.reply();
  await server.close();
  t.equal(await client.rest(), '');
});

onEachEngine(
  'requests that were pipelined before the close are all answered',
  { needs: 'Pipelining behind an asynchronous handler' },
  async (t, { start, open }) => {
    const { handler, entered, release } = gated();
    const { server, port } = await start(handler);
    const client = await open(port, head().repeat(3));
    await entered;
    const closing = server.close();
    await new Promise(setImmediate);
    release.resolve();
    for (let i = 0; i < 3; i++) t.equal((await client.reply()).body, 'onetwo');
    t.equal(await client.rest(), '');
    await closing;
  },
);

onEachEngine('the deadline cuts what remains', async (t, { start, open }) => {
  const { handler, entered, release } = gated({ flush: true });
  const { server, port, errors } = await start(handler, { closeTimeout: 50 });
  const client = await open(port, head());
  const request = await entered;
  await server.close();
  await t.rejects(client.reply(), /connection ended/);
  await aborted(request.signal);
  release.resolve();
  await new Promise(setImmediate);
  t.same(errors, []);
});

onEachEngine('a second close can hurry the first', async (t, { start, open }) => {
  const { handler, entered } = gated();
  const { server, port } = await start(handler, { closeTimeout: Number.POSITIVE_INFINITY });
  const client = await open(port, head());
  await entered;
  await Promise.all([server.close(), server.close({ timeout: 0 })]);
  t.equal(await client.rest(), '');
});

onEachEngine('a handler can close its own server', async (t, { start, open }) => {
  const { server, port } = await start(({ response }) => {
    server.close();
    response.print('bye');
  });
  t.equal((await (await open(port, head())).reply()).body, 'bye');
  await server.finished;
});

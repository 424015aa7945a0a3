import { serve } from 'citrine-http/pool';
import t from 'tap';
import { eventually } from '../support/eventually.js';
import { application, ask, holdRequest, needs, project, refused, startPool } from '../support/pool.js';
import { RawClient } from '../support/raw-client.js';

const GET = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n';

for (const engine of ['native', 'node', 'uws']) {
  t.test(
    `${engine}: refuses new connections, finishes accepted requests, then runs close()`,
    needs(engine),
    async (t) => {
      const site = project({ 'app.js': application('v1', { prelude: 'setInterval(() => {}, 1000);' }) });
      const { pool, port, logs } = await startPool(t, { engine, workers: 2 }, site);
      const held = await holdRequest(t, port);
      const closing = pool.close();
      await refused(port);
      t.ok(site.closed().length < 2, 'the busy worker has not run close() yet');
      t.match(await held.finish(), { status: 200, body: /done$/, headers: { connection: /close/i } });
      held.destroy();
      await Promise.all([closing, pool.close(), pool.finished]);
      t.same(site.closed(), ['v1', 'v1']);
      t.same([logs, await pool.stats()], [[], []]);
      await t.rejects(pool.reload(), { code: 'ERR_POOL_CLOSED' });
    },
  );
}

t.test('connections that are queued behind a busy worker are served', async (t) => {
  const { pool, port } = await startPool(t);
  const clients = [];
  for (const request of [GET.replace('/', '/pause'), GET, GET, GET]) {
    clients.push(await RawClient.connect(port));
    await clients.at(-1).send(request);
  }
  const closing = pool.close();
  for (const client of clients) t.equal((await client.reply()).status, 200);
  await closing;
});

t.test("the application's closeTimeout cuts what remains, and close() still runs", async (t) => {
  const site = project({ 'app.js': application('v1', { options: { closeTimeout: 50 } }) });
  const { pool, port } = await startPool(t, {}, site);
  const held = await holdRequest(t, port);
  await pool.close();
  t.equal(await held.rest(), '');
  t.same(site.closed(), ['v1']);
});

t.test('a second call hurries the first', async (t) => {
  const { pool, port } = await startPool(t, { closeTimeout: Number.POSITIVE_INFINITY });
  const held = await holdRequest(t, port);
  await Promise.all([pool.close(), pool.close({ timeout: 0 })]);
  t.equal(await held.rest(), '');
  await t.rejects(pool.close({ timout: 0 }), { code: 'ERR_UNKNOWN_OPTION' });
});

t.test('a close() that never returns is cut off', async (t) => {
  const site = project({ 'app.js': 'export default () => {}; export function close() { for (;;); }' });
  const { pool, logs } = await startPool(t, {}, site);
  await pool.close({ timeout: 0 });
  t.match(logs, [/cut off at the deadline/]);
});

t.test('a worker that dies while it drains ends the wait, and is not replaced', async (t) => {
  const site = project({
    'app.js': `export default async ({ request }) => { await request.text(); process.exit(3); };`,
  });
  const { pool, port, logs } = await startPool(t, { closeTimeout: Number.POSITIVE_INFINITY }, site);
  const held = await holdRequest(t, port);
  const closing = pool.close();
  await refused(port);
  await held.send('done');
  await closing;
  t.same(logs, ['A worker that was stopping exited with code 3']);
});

t.test('connections that wait for a worker which cannot restart are let go', async (t) => {
  const { pool, port, write, logs } = await startPool(t);
  write('app.js', 'throw new Error("broken")');
  await t.rejects(ask(port, '/throw'));
  await eventually(() => logs.length === 2);
  const waiting = await RawClient.connect(port);
  await pool.close();
  t.equal(await waiting.rest(), '');
});

t.test('a signal closes the pool, also during its start', async (t) => {
  const controller = new AbortController();
  const { signal } = controller;
  const { pool } = await startPool(t, { signal });
  const app = project({ 'app.js': 'await new Promise(() => {})' }).path('app.js');
  const starting = serve({ app, bind: 0, signal });
  controller.abort(new Error('enough'));
  await t.rejects(starting, { message: 'enough' });
  await pool.finished;
});

import { existsSync, readdirSync } from 'node:fs';
import t from 'tap';
import { eventually } from '../support/eventually.js';
import { application, ask, holdRequest, needs, startPool } from '../support/pool.js';
import { RawClient } from '../support/raw-client.js';

const descriptors = () => readdirSync(existsSync('/proc/self/fd') ? '/proc/self/fd' : '/dev/fd').length;

const FATES = {
  '/throw': /crashed: Error: outside a handler\n\s+at .*app\.js/,
  '/reject': /crashed: Error: unhandled/,
  '/exit': /exited with code 3/,
  '/spin': /was stuck for 600 ms/,
};

for (const engine of ['native', 'node']) {
  t.test(`${engine}: a worker that dies is replaced, clients wait, and no descriptor leaks`, async (t) => {
    const { pool, port, logs } = await startPool(t, { engine, stallTimeout: 600 });
    const before = descriptors();
    for (const [path, fate] of Object.entries(FATES)) {
      const bystander = await holdRequest(t, port);
      await t.rejects(ask(port, path));
      t.equal(await bystander.rest(), '');
      bystander.destroy();
      t.equal((await ask(port)).status, 200);
      t.match(logs.at(-1), fate);
    }
    await eventually(async () => (await pool.stats())[0].state === 'serving');
    t.match(await pool.stats(), [{ restarts: 4 }]);
    await eventually(() => descriptors() <= before);
  });
}

t.test('uws: a worker that dies or sticks is replaced', needs('uws'), async (t) => {
  const { pool, port, logs } = await startPool(t, { engine: 'uws', stallTimeout: 600 });
  for (const path of ['/throw', '/spin']) {
    await t.rejects(ask(port, path));
    await eventually(
      async () => FATES[path].test(logs.at(-1)) && (await pool.stats())[0].state === 'serving',
    );
    t.equal((await ask(port)).status, 200);
  }
});

t.test('the others keep their connections, and take over a queue whose worker cannot restart', async (t) => {
  const { pool, port, write, logs } = await startPool(t, { workers: 2 });
  const clients = new Map();
  await eventually(async () => {
    const client = await RawClient.connect(port);
    t.teardown(() => client.destroy());
    await client.send('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
    return clients.set((await client.reply()).body, client).size === 2;
  });
  const [[name, survivor], [, victim]] = clients;
  write('app.js', 'throw new Error("broken")');
  await victim.send('GET /throw HTTP/1.1\r\nHost: a\r\n\r\n');
  await victim.rest();
  const replies = await Promise.all(Array.from({ length: 30 }, () => ask(port)));
  t.ok(replies.every(({ status }) => status === 200));
  await survivor.send('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
  t.equal((await survivor.reply()).body, name);
  t.same((await pool.stats()).map(({ state }) => state).sort(), ['restarting', 'serving']);
  write('app.js', application('v2'));
  await eventually(async () => (await ask(port)).version === 'v2');
  t.match(logs, { length: 2, 1: /cannot restart.*broken/ });
});

t.test('a worker whose application closes its server is replaced', async (t) => {
  const { pool, port, closed } = await startPool(t);
  const { thread } = await ask(port, '/close');
  await eventually(async () => (await pool.stats())[0].restarts === 1);
  t.not((await ask(port)).thread, thread);
  t.same(closed(), ['v1']);
});

t.test('stats count, and answer for a worker that is stuck', async (t) => {
  const { pool, port } = await startPool(t, { stallTimeout: 0 });
  await ask(port, '/fail');
  const { thread } = await ask(port, '/pause');
  await eventually(async () => (await pool.stats())[0].connections === 0);
  await holdRequest(t, port);
  const [{ eventLoopDelay, ...counts }] = await pool.stats();
  const expected = { worker: 1, threadId: thread, connections: 1, requests: 3, errors: 1, restarts: 0 };
  t.strictSame(counts, { ...expected, state: 'serving' });
  t.ok(eventLoopDelay >= 100, 'a pause of 200 ms shows');
  ask(port, '/spin').catch(() => {});
  const stuck = await eventually(async () => (await pool.stats()).find(({ state }) => state === 'stuck'));
  t.ok(stuck.eventLoopDelay > 400 && stuck.requests >= 3);
});

import { copyFileSync, rmSync, symlinkSync } from 'node:fs';
import * as https from 'node:https';
import t from 'tap';
import { makeCertificate, withoutOpenssl } from '../support/certificates.js';
import { eventually } from '../support/eventually.js';
import { application, ask, holdRequest, needs, project, startLoad, startPool } from '../support/pool.js';

for (const [engine, reloads] of Object.entries({ native: 10, node: 2 })) {
  t.test(`${engine}: ${reloads} reloads under load fail no request`, async (t) => {
    const { pool, port, write, logs, closed } = await startPool(t, { engine, workers: 2 });
    const load = startLoad(port);
    for (let i = 1; i <= reloads; i++) {
      write('app.js', application(`r${i}`));
      await pool.reload();
      t.equal((await ask(port)).version, `r${i}`);
    }
    const { failures, versions } = await load.stop();
    t.same([failures, logs], [[], []]);
    t.ok(versions.size >= reloads);
    t.match(await pool.stats(), [{ restarts: 0 }, { restarts: 0 }]);
    await pool.close();
    t.equal(closed().length, 2 * (reloads + 1));
  });
}

t.test('a long request stays with its old worker, and holds up no reload', async (t) => {
  const { pool, port, write } = await startPool(t);
  const held = await holdRequest(t, port);
  write('app.js', application('v2'));
  await pool.reload();
  t.equal((await ask(port)).version, 'v2');
  const closing = pool.close();
  t.match(await held.finish(), { body: /^v1 .*done$/ });
  await closing;
});

t.test('code that fails to load leaves the old workers serving', async (t) => {
  const { pool, port, write, logs } = await startPool(t, { workers: 2 });
  write('app.js', 'throw new Error("broken")');
  await t.rejects(pool.reload(), { code: 'ERR_APP_LOAD', message: /broken/ });
  t.equal((await ask(port)).version, 'v1');
  write('app.js', application('v2'));
  await pool.reload();
  t.equal((await ask(port)).version, 'v2');
  t.same(logs, []);
});

t.test('reloads during a reload share one more, and a close ends one', async (t) => {
  const { pool, write, closed } = await startPool(t);
  const first = pool.reload();
  await new Promise(setImmediate);
  await Promise.all([first, pool.reload(), pool.reload()]);
  write('app.js', `${application()}; await close(); await new Promise(() => {});`);
  await eventually(() => closed().length === 2);
  const hanging = t.rejects(pool.reload(), { code: 'ERR_POOL_CLOSED' });
  await eventually(() => closed().length === 3);
  await pool.close();
  await hanging;
  t.equal(closed().length, 4);
});

t.test('it follows a link that a deploy has moved', async (t) => {
  const site = project({ 'a/app.js': application('a'), 'b/app.js': application('b') });
  symlinkSync('a', site.path('current'));
  const { pool, port } = await startPool(t, { app: site.path('current/app.js') }, site);
  rmSync(site.path('current'));
  symlinkSync('b', site.path('current'));
  await pool.reload();
  t.equal((await ask(port)).version, 'b');
});

t.test(
  'it rereads certificate files, and refuses a pair that does not match',
  { skip: withoutOpenssl },
  async (t) => {
    const [first, second] = [makeCertificate(), makeCertificate()];
    const bind = `tls://127.0.0.1:0?key=${first.keyFile}&cert=${first.certFile}`;
    const { pool, port } = await startPool(t, { bind, workers: 2 });
    copyFileSync(second.certFile, first.certFile);
    await t.rejects(pool.reload(), { code: 'ERR_TLS_KEY_MISMATCH' });
    t.equal((await ask({ port, ca: first.cert }, '/', https)).status, 200);
    copyFileSync(second.keyFile, first.keyFile);
    await pool.reload();
    t.equal((await ask({ port, ca: second.cert }, '/', https)).status, 200);
  },
);

t.test('workers that bind for themselves hand over too', needs('uws'), async (t) => {
  for (const unix of [false, true]) {
    const site = project();
    const socketPath = site.path('a.sock');
    const options = { engine: 'uws', workers: 2, bind: unix ? `unix://${socketPath}` : 0 };
    const { pool, port, logs } = await startPool(t, options, site);
    site.write('app.js', application('v2'));
    await pool.reload();
    t.equal((await ask(unix ? { socketPath } : port)).version, 'v2');
    t.same(logs, unix ? ['Running one worker, not 2: the uws engine cannot share a Unix socket'] : []);
  }
});

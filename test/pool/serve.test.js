import { cpSync, existsSync, rmSync, symlinkSync } from 'node:fs';
import * as https from 'node:https';
import { pathToFileURL } from 'node:url';
import { serve } from 'citrine-http/pool';
import t from 'tap';
import { cpuQuota } from '../../dist/pool/cores.js';
import { makeCertificate, withoutOpenssl } from '../support/certificates.js';
import {
  application,
  ask,
  needs,
  project,
  ROOT,
  refused,
  startPool,
  threadsAnswering,
} from '../support/pool.js';

const IMPORT = "import { Server, Handler } from 'citrine-http';";
const REQUIRE = "const { Server } = require('citrine-http');";
const HELLO = "({ response }) => response.print('hello')";
const MARK = "() => require('node:fs').appendFileSync(__dirname + '/closed', 'yes')";

for (const engine of ['native', 'node', 'uws']) {
  t.test(
    `every ${engine} worker answers on the one free port, which no second pool can take`,
    needs(engine),
    async (t) => {
      const { pool, port, path, closed } = await startPool(t, { engine, workers: 2 });
      t.same(pool.addresses, [{ address: '127.0.0.1', port, family: 'IPv4' }]);
      t.match(pool, { engine, workers: 2, urls: [`http://127.0.0.1:${port}`], closed: false });
      const threads = (await pool.stats()).map(({ threadId }) => threadId);
      t.same(await threadsAnswering(port, 2), threads);
      await t.rejects(serve({ app: path('app.js'), bind: port, engine, workers: 2 }), { code: 'EADDRINUSE' });
      t.same(closed(), ['v1'], 'what the second pool had loaded is closed');
    },
  );
}

t.test('pools that ask to share a port do', async (t) => {
  const { port } = await startPool(t, { bind: 'tcp://127.0.0.1:0?reusePort=true' });
  await startPool(t, { bind: `tcp://127.0.0.1:${port}?reusePort=true`, workers: 2 });
  t.equal((await threadsAnswering(port, 3)).length, 3);
});

t.test('a failed bind gives back the earlier ones', async (t) => {
  const { port, path } = await startPool(t);
  const bind = [`unix://${path('a.sock')}`, port];
  await t.rejects(serve({ app: path('app.js'), bind, workers: 1 }), { code: 'EADDRINUSE' });
  t.notOk(existsSync(path('a.sock')));
});

t.test('server.tls covers TCP binds and not Unix ones', { skip: withoutOpenssl }, async (t) => {
  const { tls, cert } = makeCertificate();
  const site = project({ 'app.js': `${application()}; server.tls = ${JSON.stringify(tls)};` });
  const socketPath = site.path('a.sock');
  const { pool, port } = await startPool(t, { bind: [0, `unix://${socketPath}`], workers: 2 }, site);
  t.same(pool.urls, [`https://127.0.0.1:${port}`, `unix://${socketPath}`]);
  t.equal((await ask({ port, ca: cert }, '/', https)).status, 200);
  t.equal((await ask({ socketPath })).status, 200);
  await pool.close();
  t.notOk(existsSync(socketPath));
  await refused(port);
});

t.test("the application's engine counts, unless serve names one", async (t) => {
  const site = project({ 'app.js': application('v1', { options: { engine: 'node' } }) });
  t.equal((await startPool(t, {}, site)).pool.engine, 'node');
  t.equal((await startPool(t, { engine: 'native' }, site)).pool.engine, 'native');
});

t.test('forms of application', async (t) => {
  const files = {
    'function.js': `export default ${HELLO};`,
    'array.js': `export default [(_, next) => next(), ${HELLO}];`,
    'listener.js': `import { fromNode } from 'citrine-http/node';
      export default fromNode((req, res) => res.end('hello'));`,
    'closing-server.cjs': `${REQUIRE} module.exports = new Server(${HELLO}); module.exports.close = ${MARK};`,
    'closing-compiled.cjs': `exports.__esModule = true; exports.default = ${HELLO}; exports.close = ${MARK};`,
    'copy/server.js': `${IMPORT} export default new Server(${HELLO});`,
    'copy/handler.js': `${IMPORT} export default new (class extends Handler { call = ${HELLO} })();`,
  };
  const site = project({ ...files, 'copy/package.json': '{ "type": "module" }' });
  const copy = (name) => site.path(`copy/node_modules/citrine-http/${name}`);
  for (const name of ['dist', 'package.json']) cpSync(ROOT + name, copy(name), { recursive: true });
  for (const name of ['build', 'node_modules']) symlinkSync(ROOT + name, copy(name));
  for (const name of Object.keys(files)) {
    rmSync(site.path('closed'), { force: true });
    const { pool, port } = await startPool(t, { app: pathToFileURL(site.path(name)) }, site);
    t.equal((await ask(port)).version, 'hello', name);
    await pool.close();
    t.equal(existsSync(site.path('closed')), name.startsWith('closing'));
  }
});

t.test('a bad application is one line with a code', async (t) => {
  const bound = `${IMPORT} const server = new Server(${HELLO}); export default server;`;
  const cases = [
    ['\nthrow new RangeError("two\\nlines")', 'ERR_APP_LOAD', /RangeError: two lines \(at .*app\.js:2\)$/],
    ['export default {{', 'ERR_APP_LOAD', /SyntaxError.* \(at .*app\.js:1\)$/],
    ['import "./bad syntax.js"', 'ERR_APP_LOAD', /SyntaxError.* \(at .*bad syntax\.js:2\)$/],
    ['import "./module.cjs"', 'ERR_APP_LOAD', /module\.cjs:1\)\. An ES module needs "type": "module"/],
    [`${IMPORT}\nnew Server(${HELLO}, { prot: 1 })`, 'ERR_APP_LOAD', /"prot".* \(at .*app\.js:2\)$/],
    ['import "./gone.js"', 'ERR_APP_LOAD', /gone\.js/],
    ['export const app = 1', 'ERR_APP_EXPORT', /default export, and has none$/],
    ['export default 42', 'ERR_APP_EXPORT', /default export.*not 42$/],
    ['export default Object.assign(() => {}, { use() {}, listen() {} })', 'ERR_APP_EXPORT', /fromNode/],
    [
      'export default class App { call() {} }',
      'ERR_APP_EXPORT',
      /not a class: extend Handler .*`new App\(\)`$/,
    ],
    [
      `${IMPORT} export default class extends Handler {}`,
      'ERR_APP_EXPORT',
      /not a class: write `new` before it$/,
    ],
    ['export default { fetch() {} }', 'ERR_APP_EXPORT', /fromFetch/],
    [`export default ${HELLO}; export const close = 1`, 'ERR_APP_EXPORT', /close that is 1/],
    [`${bound} await server.listen(0)`, 'ERR_APP_EXPORT', /already bound/],
    [`${bound} server.listen(0)`, 'ERR_APP_EXPORT', /already bound/],
    ['process.exit(7)', 'ERR_WORKER_START', /exited with code 7$/],
    ['await new Promise(() => setImmediate(() => null.x))', 'ERR_WORKER_START', /threw: Cannot read/],
    ['for (;;);', 'ERR_WORKER_START', /within 300 ms \(startTimeout\)$/, { startTimeout: 300 }],
  ];
  const imported = { 'bad syntax.js': '\nconst = 1', 'module.cjs': 'export default 1' };
  for (const [source, code, message, options] of cases) {
    const app = project({ 'app.js': source, ...imported }).path('app.js');
    const error = await startPool(t, { app, ...options }).catch((error) => error);
    t.match(error, { code, message }, source);
    t.match(error.message, /^.*app\.js.*$/);
  }
});

t.test('a bad option is named', async (t) => {
  const app = project().path('app.js');
  await t.rejects(serve({ app, worker: 2 }), { code: 'ERR_UNKNOWN_OPTION', message: /"worker"/ });
  await t.rejects(serve({ app: 'gone.js' }), { code: 'ERR_APP_NOT_FOUND', message: /gone\.js/ });
  const wrong = { app: 1, workers: 0, bind: [], engine: 'fast', stallTimeout: -1, log: 1, signal: 1 };
  for (const [name, value] of Object.entries(wrong)) {
    const expected = { code: 'ERR_INVALID_ARG_VALUE', message: new RegExp(`^${name} `) };
    await t.rejects(serve({ app, [name]: value }), expected);
  }
});

t.test('an engine that opens its own sockets refuses an inherited one', async (t) => {
  const options = { app: project().path('app.js'), engine: 'uws', bind: { fd: 3 } };
  await t.rejects(serve(options), { code: 'ERR_POOL_BIND', message: /uws engine cannot serve an inherited/ });
});

t.test('the CPU quota is the tightest on the way up', async (t) => {
  const quota = (files) => {
    const { path } = project(files);
    return cpuQuota(path('self'), path('fs'));
  };
  t.equal(quota({}), Number.POSITIVE_INFINITY);
  t.equal(quota({ self: '0::/\n', 'fs/cpu.max': 'max 100000\n' }), Number.POSITIVE_INFINITY);
  t.equal(quota({ self: '0::/a/b\n', 'fs/a/cpu.max': '150 100\n', 'fs/a/b/cpu.max': '400 100\n' }), 1.5);
  const v1 = { 'fs/cpu,cpuacct/cpu.cfs_quota_us': '300\n', 'fs/cpu,cpuacct/cpu.cfs_period_us': '100\n' };
  t.equal(quota({ self: '3:cpuset:/\n2:cpu,cpuacct:/docker/1\n', ...v1 }), 3);
});

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import t from 'tap';
import { project } from '../support/pool.js';

const run = async (site, ...args) => {
  const options = { cwd: site.folder, env: { ...process.env, NODE_OPTIONS: '' } };
  return (await promisify(execFile)(process.execPath, args, options)).stdout;
};

t.test('under tsx, a CommonJS script gets the same classes as the engine and as import', async (t) => {
  const source = `import { HttpRequest, Server } from 'citrine-http';
    const server: Server = new Server(({ request, response }) => response.print(request instanceof HttpRequest));
    server.listen(0).then(async ([{ port }]) => {
      const reply = await fetch('http://127.0.0.1:' + port, { headers: { connection: 'close' } });
      console.log(await reply.text(), (await import('citrine-http')).Server === Server);
      await server.close();
    });`;
  const site = project({ 'package.json': '{}', 'main.cts': source, 'main.ts': source });
  for (const file of ['main.cts', 'main.ts']) {
    t.equal(await run(site, '--import', import.meta.resolve('tsx'), file), 'true true\n', file);
  }
});

t.test('a bundler follows require', async (t) => {
  const site = project({
    'main.cjs': `const { Server } = require('citrine-http');
      const answer = require('citrine-http/fetch').toFetch(new Server(({ response }) => response.print('bundled')));
      answer(new Request('http://localhost/')).then((reply) => reply.text()).then(console.log);`,
  });
  const { metafile } = await build({
    entryPoints: [site.path('main.cjs')],
    outfile: site.path('bundle.cjs'),
    bundle: true,
    platform: 'node',
    metafile: true,
    logLevel: 'error',
  });
  t.ok(Object.keys(metafile.inputs).some((path) => path.endsWith('dist/server/server.js')));
  t.equal(await run(site, 'bundle.cjs'), 'bundled\n');
});

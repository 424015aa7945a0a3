import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import t from 'tap';

const here = fileURLToPath(new URL('.', import.meta.url));
const node = async (...args) =>
  JSON.parse((await promisify(execFile)(process.execPath, args, { cwd: here })).stdout);

t.test("importing the package loads none of the handlers' libraries", async (t) => {
  const program = `
    const { createRequire } = await import('node:module');
    const before = new Set(process.moduleLoadList);
    await import('citrine-http');
    const builtins = process.moduleLoadList.filter((name) => !before.has(name));
    console.log(JSON.stringify([...builtins, ...Object.keys(createRequire(import.meta.url).cache)]));`;
  const heavy =
    /node_modules.(ws|find-my-way|mime-db|negotiator|proxy-addr)\b|^NativeModule (zlib|crypto|http)$/;
  const loaded = await node('--input-type=module', '--eval', program);
  t.strictSame(
    loaded.filter((name) => heavy.test(name)),
    [],
  );
});

const APP = `
  import * as http from 'citrine-http';
  const server = new http.Server([
    new http.ForwardedHandler({ trust: 'loopback' }),
    new http.WebSocketHandler(() => {}),
    new http.CompressHandler(),
    new http.Router().mount('/files', new http.StaticFileHandler('.')),
  ]);
  async function ask(headers) {
    const sink = new http.MemorySink();
    await server.process(new http.HttpRequest('GET', '/files/loading.test.js', headers), new http.HttpResponse(sink));
    return [sink.status, sink.headers.get('content-encoding') ?? 'none'];
  }
  Promise.all([ask({ 'Accept-Encoding': 'br' }), ask({ Range: 'bytes=0-1' })])
    .then((replies) => console.log(JSON.stringify([...replies.flat(), 'require' in globalThis])));`;

for (const [format, extension] of Object.entries({ esm: 'mjs', cjs: 'cjs' })) {
  t.test(`the handlers work in a bundle of format ${format}`, async (t) => {
    // Outside the project, where no node_modules can make up for what the bundle lacks.
    const directory = mkdtempSync(join(tmpdir(), 'citrine-bundle-'));
    t.teardown(() => rmSync(directory, { recursive: true }));
    const outfile = join(directory, `app.${extension}`);
    const stdin = { contents: APP, resolveDir: here };
    await build({ stdin, outfile, format, bundle: true, platform: 'node', logLevel: 'error' });
    t.strictSame(await node(outfile), [200, 'br', 206, 'none', false]);
  });
}

import { execFile } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import t from 'tap';
import { withoutUws } from '../support/engines.js';
import { startEntry } from '../support/entry.js';
import { events, invokeStreaming } from '../support/lambda.js';

const example = (name) => new URL(`../../examples/anywhere/${name}`, import.meta.url);

const SOCKET_CODE = /piscina|uWebSockets|\.node$|dist\/pool\/|dist\/engines\/(native|node|uws)\//;
/** ws brings the loaders of its optional addons, so it belongs only in a bundle that uses it. */
const SOCKET_CODE_OR_WS = new RegExp(`${SOCKET_CODE.source}|node-gyp|/ws/`);

/** Uses every handler that loads a library, since that is what a bundler can get wrong. */
const EVERYTHING = `
  import * as citrine from 'citrine-http';
  import { fromFetch } from 'citrine-http/fetch';
  import { toLambda } from 'citrine-http/lambda';
  const router = new citrine.Router();
  router.get('/socket', new citrine.WebSocketHandler(() => {}));
  router.post('/form', async ({ request, response }) => response.json([...(await request.form())]));
  router.get('/fetch', fromFetch(() => new Response('fetched')));
  export const all = citrine;
  export const handler = toLambda([
    new citrine.ErrorHandler(),
    new citrine.LogHandler({ log() {} }),
    new citrine.CompressHandler(),
    router,
    new citrine.StaticFileHandler('.'),
  ]);`;

/** Bundles as plain `esbuild --bundle --platform=node` does, to a folder with no node_modules above it. */
async function bundle(t, input, format, unwanted) {
  const cwd = mkdtempSync(join(tmpdir(), 'citrine-bundle-'));
  t.teardown(() => rmSync(cwd, { recursive: true }));
  const file = format === 'esm' ? 'index.mjs' : 'index.cjs';
  const options = { bundle: true, platform: 'node', format, metafile: true, logLevel: 'silent' };
  const { metafile, warnings } = await build({ ...input, ...options, outfile: join(cwd, file) });
  t.strictSame(warnings, []);
  t.strictSame(readdirSync(cwd), [file], 'one file');
  t.strictSame(
    Object.keys(Object.values(metafile.outputs)[0].inputs).filter((path) => unwanted.test(path)),
    [],
    'no addon, engine or pool',
  );

  // As a module: plain `node -e` has a global `require`, which would hide what a bundle lacks.
  const invoke = async (...requests) => {
    const script = `const { handler } = await import('./${file}');
      console.log(JSON.stringify(await Promise.all(JSON.parse(process.argv[1]).map((event) => handler(event)))));`;
    const args = ['--input-type=module', '-e', script, JSON.stringify(requests.map(events.functionUrl))];
    const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { cwd });
    t.equal(stderr, '');
    return JSON.parse(stdout);
  };
  return { file, invoke };
}

for (const name of ['native.js', 'node.js', 'uws.js', 'pool.js']) {
  t.test(name, { skip: name === 'uws.js' && withoutUws }, async (t) => {
    const url = await startEntry(t, process.execPath, example(name));
    t.equal(await (await fetch(`${url}/?name=you`)).text(), 'Hello you!');
    t.equal(await (await fetch(`${url}/stream`)).text(), 'Foo\nBar\n');
  });
}

t.test('lambda-stream.js', async (t) => {
  const { handler } = await import(example('lambda-stream.js'));
  const { chunks } = await invokeStreaming(handler, events.functionUrl({ target: '/stream' }));
  t.equal(String(await buffer(chunks)), 'Foo\nBar\n');
});

for (const format of ['esm', 'cjs']) {
  t.test(`lambda.js, bundled as ${format}`, async (t) => {
    const { invoke } = await bundle(
      t,
      { entryPoints: [fileURLToPath(example('lambda.js'))] },
      format,
      SOCKET_CODE_OR_WS,
    );
    const replies = await invoke({}, { target: '/stream' }, { method: 'POST', target: '/echo', body: '[1]' });
    t.strictSame(
      replies.map(({ body }) => body),
      ['Hello world!', 'Foo\nBar\n', '{"received":[1]}'],
    );
  });

  t.test(`every handler, bundled as ${format}`, async (t) => {
    const stdin = { contents: EVERYTHING, resolveDir: fileURLToPath(example('')) };
    const { file, invoke } = await bundle(t, { stdin }, format, SOCKET_CODE);
    const [fetched, form, compressed, range] = await invoke(
      { target: '/fetch' },
      {
        method: 'POST',
        target: '/form',
        headers: [['Content-Type', 'multipart/form-data; boundary=b']],
        body: '--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n1\r\n--b--\r\n',
      },
      { target: `/${file}`, headers: [['Accept-Encoding', 'gzip']] },
      { target: `/${file}`, headers: [['Range', 'bytes=0-9']] },
    );
    t.strictSame([fetched.body, form.body], ['fetched', '[["a","1"]]']);
    t.strictSame([compressed.statusCode, range.statusCode, range.body.length], [200, 206, 10]);
  });
}

import { execFileSync } from 'node:child_process';
import { readFileSync, renameSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { HttpRequest, Router, StaticFileHandler } from 'citrine-http';
import { toLambda } from 'citrine-http/lambda';
import fc from 'fast-check';
import t from 'tap';
import { events, headersOf } from '../support/lambda.js';
import { run } from '../support/process.js';

const base = t.testdir({
  'secret.txt': 'SECRET',
  'public-too': { 'secret.txt': 'SECRET' },
  public: {
    'index.html': 'home',
    'a.txt': 'plain',
    'café 100%.css': 'accent',
    noextension: 'bytes',
    '.env': 'SECRET',
    '.git': { config: 'SECRET' },
    docs: { 'index.html': 'docs' },
    'other.example': { 'index.html': 'other' },
    bare: {
      '<b>"a&b".txt': '',
      'javascript:x': '',
      '.hidden': '',
      sub: {},
      out: t.fixture('symlink', '../..'),
    },
    inside: t.fixture('symlink', 'a.txt'),
    outside: t.fixture('symlink', '../secret.txt'),
    up: t.fixture('symlink', '..'),
    twin: t.fixture('symlink', '../public-too'),
    loop: t.fixture('symlink', 'loop'),
    'a.txt.gz': t.fixture('symlink', '../secret.txt'),
    leak: { 'index.html': t.fixture('symlink', '../../secret.txt') },
  },
});
const root = join(base, 'public');
execFileSync('mkfifo', [join(root, 'fifo')]);

const PASSED_ON = 299;
const next = ({ response }) => {
  response.status = PASSED_ON;
};

function ask(target, { method = 'GET', headers, directory = root, ...options } = {}) {
  return run([new StaticFileHandler(directory, options), next], new HttpRequest(method, target, headers));
}

t.test('files, by any spelling of their names', async (t) => {
  for (const [target, text, type] of [
    ['/a.txt?v=1', 'plain', 'text/plain; charset=utf-8'],
    ['/caf%C3%A9%20100%25.css', 'accent', 'text/css; charset=utf-8'],
    ['/caf\xc3\xa9%20100%25.css', 'accent', 'text/css; charset=utf-8'],
    ['/noextension', 'bytes', 'application/octet-stream'],
    ['/inside', 'plain', 'application/octet-stream'],
    ['/', 'home', 'text/html; charset=utf-8'],
    ['/docs/', 'docs', 'text/html; charset=utf-8'],
  ]) {
    const reply = await ask(target);
    t.strictSame([reply.status, reply.text, reply.headers.get('content-type')], [200, text, type], target);
  }
  t.equal((await ask('/', { index: ['none.html', 'a.txt'] })).text, 'plain');
  t.equal((await ask('/', { index: false })).status, PASSED_ON);
  t.equal((await ask('/.env', { dotfiles: true })).status, 200);
});

t.test('what is not served', async (t) => {
  const targets = `/missing /a.txt/ /a.txt/x /bare /bare/ /fifo /loop /.env /%2eenv /.git/config /outside /leak /leak/
    /up/secret.txt /twin/secret.txt /../secret.txt /%2e%2e/secret.txt /..%2fsecret.txt /..%5csecret.txt
    /docs%2findex.html //a.txt //other.example /\\other.example /${'x'.repeat(5000)}`;
  for (const target of targets.split(/\s+/)) {
    t.has(await ask(target), { status: PASSED_ON, text: '' }, target.slice(0, 30));
  }
  for (const target of ['/%', '/%C0%AE', '/a.txt%00']) t.equal((await ask(target)).status, 400, target);
  t.equal((await ask('/a.txt', { headers: { 'Accept-Encoding': 'gzip' } })).text, 'plain');
  t.equal((await ask('/a.txt', { method: 'POST' })).status, PASSED_ON);
  t.equal((await ask('/missing', { fallthrough: false })).status, 404);
  const refusal = await ask('/a.txt', { method: 'POST', fallthrough: false });
  t.strictSame([refusal.status, refusal.headers.get('allow')], [405, 'GET, HEAD']);
});

t.test('no path leaves the root, or redirects to another host', async (t) => {
  const steps = [
    '..',
    '%2e%2E',
    '%252e',
    '.',
    '',
    'up',
    'twin',
    'bare',
    'out',
    'secret.txt',
    'other.example',
  ];
  const step = fc.tuple(fc.constantFrom(...steps), fc.constantFrom('/', '/', '/', '%2f', '\\', '%5c', ''));
  const property = fc.asyncProperty(fc.array(step, { maxLength: 4 }), async (parts) => {
    const reply = await ask(`/${parts.flat().join('')}`, { dotfiles: true, directoryListing: true });
    const { host } = new URL(reply.headers.get('location') ?? '/', 'http://here/');
    return host === 'here' && reply.status !== 500 && !/SECRET|secret\.txt</.test(reply.text);
  });
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 400 }));
});

t.test('a directory is redirected to its slash form', async (t) => {
  const location = async (reply) => (await reply).headers.get('location');
  t.equal((await ask('/docs')).status, 301);
  t.equal(await location(ask('/docs?a=b')), './docs/?a=b');
  t.equal(await location(ask('http://other.example/docs')), './docs/');
  t.equal(await location(ask('/bare', { directoryListing: true })), './bare/');
  const mounted = (target, prefix = '/files') =>
    run(new Router().mount(prefix, new StaticFileHandler(root)), new HttpRequest('GET', target));
  t.equal(await location(mounted('/files')), './files/');
  t.equal(await location(mounted('/files/docs')), './docs/');
  t.equal((await mounted('/files/')).text, 'home');
  t.equal(await location(mounted('//other.example', '/:any(^.*$)')), './other.example/');
  t.equal(await location(mounted('/\\other.example', '/:any')), './%5Cother.example/');
  t.equal(await location(mounted('/https:other.example', '/:any')), './https:other.example/');
});

t.test("the redirect keeps Lambda's stage and basePath", async (t) => {
  const handler = toLambda(new StaticFileHandler(root), { basePath: '/v1' });
  for (const event of [events.restApi, events.httpApi].map((eventOf) =>
    eventOf({ target: '/v1/docs?a=b' }),
  )) {
    const location = new Headers(headersOf(event, await handler(event))).get('location');
    t.equal(
      new URL(location, 'https://api.test/prod/v1/docs?a=b').href,
      'https://api.test/prod/v1/docs/?a=b',
    );
  }
});

t.test('a listing escapes names, and shows only what would be served', async (t) => {
  const reply = await ask('/bare/', { directoryListing: true });
  t.strictSame(reply.text.match(/<li>.*/g), [
    '<li><a href="%3Cb%3E%22a%26b%22.txt">&lt;b&gt;&quot;a&amp;b&quot;.txt</a></li>',
    '<li><a href="javascript%3Ax">javascript:x</a></li>',
    '<li><a href="sub/">sub/</a></li>',
  ]);
});

t.test('a change shows in the very next response', async (t) => {
  const place = t.testdir({
    one: { 'a.txt': 'one' },
    two: { 'a.txt': 'two' },
    live: t.fixture('symlink', 'one'),
  });
  const handler = new StaticFileHandler(join(place, 'live'));
  const get = (headers) => run(handler, new HttpRequest('GET', '/a.txt', headers));
  // Only a file that has been left alone for a while is kept in memory.
  const now = Date.now;
  t.capture(Date, 'now', () => now() + 60_000);
  const file = join(place, 'one/a.txt');
  utimesSync(file, 1000, 1000);
  const first = await get();
  t.equal((await get()).text, 'one');

  writeFileSync(`${file}.new`, 'uno');
  utimesSync(`${file}.new`, 1000, 1000);
  renameSync(`${file}.new`, file);
  t.has(await get({ 'If-None-Match': first.headers.get('etag') }), { status: 200, text: 'uno' });
  writeFileSync(file, 'ein');
  t.equal((await get()).text, 'ein');

  symlinkSync('two', join(place, 'next'));
  renameSync(join(place, 'next'), join(place, 'live'));
  t.equal((await get()).text, 'two');

  renameSync(join(place, 'two/a.txt'), join(place, 'moved.txt'));
  symlinkSync('../moved.txt', join(place, 'two/a.txt'));
  t.equal(readFileSync(join(place, 'live/a.txt'), 'utf8'), 'two');
  t.equal((await get()).status, 404);
});

t.test('options are checked', async (t) => {
  t.throws(() => new StaticFileHandler(), { code: 'ERR_INVALID_ARG_VALUE' });
  t.throws(() => new StaticFileHandler(root, { index: '../x' }), { code: 'ERR_INVALID_ARG_VALUE' });
  t.throws(() => new StaticFileHandler(root, { listing: true }), { code: 'ERR_UNKNOWN_OPTION' });
});

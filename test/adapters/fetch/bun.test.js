import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { startEntry } from '../../support/entry.js';

const packaged = fileURLToPath(new URL('../../../node_modules/@oven/bun-linux-x64/bin/bun', import.meta.url));
const bun = [packaged, 'bun'].find((program) => spawnSync(program, ['--version']).status === 0);
const needsBun = { skip: bun || process.env.CI ? false : 'Bun is not installed' };

t.test('toFetch under Bun', needsBun, async (t) => {
  const url = await startEntry(t, bun, new URL('bun-entry.js', import.meta.url));

  const head = await fetch(`${url}/head?q=a%20b+c&q=%26`);
  t.strictSame(head.headers.getSetCookie(), ['a=1', 'b=2']);
  t.strictSame(await head.json(), [['a b c', '&'], '127.0.0.1']);
  t.equal((await fetch(`${url}/head`, { method: 'HEAD' })).headers.get('content-length'), '16');

  const body = randomBytes(1_000_000);
  const echoed = await fetch(`${url}/echo`, { method: 'POST', body });
  t.ok(body.equals(Buffer.from(await echoed.arrayBuffer())), 'a binary echo');

  const reader = (await fetch(`${url}/waits`)).body.getReader();
  t.equal(String(Buffer.from((await reader.read()).value)), 'first', 'a flush arrives before the end');
  await reader.cancel();
  t.equal((await fetch(`${url}/left`)).status, 200, 'the handler learns that its client left');

  const failing = await fetch(`${url}/fails`);
  await Promise.all([t.rejects(failing.text(), 'a failure cuts the body'), fetch(`${url}/saw-part`)]);
});

t.test('the example under Bun', needsBun, async (t) => {
  const url = await startEntry(t, bun, new URL('../../../examples/anywhere/fetch.js', import.meta.url));
  t.equal(await (await fetch(`${url}/stream`)).text(), 'Foo\nBar\n');
});

import { inspect } from 'node:util';
import { HttpHeaders, HttpRequest } from 'citrine-http';
import t from 'tap';
import { run } from '../support/process.js';

t.test('names ignore case, and repeats keep their order', async (t) => {
  const headers = new HttpHeaders({ Accept: 'a', 'X-N': 1, Skipped: undefined }).add('ACCEPT', ['b', 'c']);
  t.equal(headers.get('accept'), 'a, b, c');
  t.strictSame(headers.getAll('Accept'), ['a', 'b', 'c']);
  t.strictSame(headers.raw, ['Accept', 'a', 'X-N', '1', 'ACCEPT', 'b', 'ACCEPT', 'c']);
  t.strictSame([...headers].map(String), ['accept,a', 'x-n,1', 'accept,b', 'accept,c']);
  t.strictSame(headers.toJSON(), { accept: ['a', 'b', 'c'], 'x-n': '1' });
  t.match(inspect(headers), "'x-n': '1'");
  t.equal(headers.size, 4);
  t.equal(new HttpHeaders({ Cookie: ['a=1', 'b=2'] }).get('cookie'), 'a=1; b=2');
});

t.test('set, delete and clear', async (t) => {
  const headers = new HttpHeaders({ a: ['1', '2'], b: 'a', empty: '' });
  t.strictSame(headers.set('A', '3').getAll('a'), ['3']);
  t.strictSame([headers.delete('A'), headers.delete('A'), headers.get('b')], [true, false, 'a']);
  t.strictSame([headers.has('empty'), headers.get('empty')], [true, '']);
  t.notOk(headers.set('b', []).has('b'));
  headers.clear();
  t.equal(headers.add('c', 'd').size, 1);
  t.equal(new HttpHeaders().size, 0, 'empty headers share nothing');
});

t.test('a missing header, whatever its name', async (t) => {
  const headers = new HttpHeaders({ a: '1' });
  for (const name of ['b', '', 'not a name', 'constructor', '__proto__', undefined]) {
    t.strictSame([headers.get(name), headers.has(name), headers.getAll(name)], [undefined, false, []]);
  }
  t.strictSame(Object.keys(headers.set('__proto__', 'x').toJSON()), ['a', '__proto__']);
});

t.test('copies are independent, and iteration survives changes', async (t) => {
  const headers = new HttpHeaders(new Headers({ a: '1', b: '2' }));
  const copy = new HttpHeaders(headers).add('c', '3');
  for (const [name] of headers) headers.delete(name);
  t.strictSame([headers.size, copy.size], [0, 3]);
});

t.test('what could break the framing throws, and changes nothing', async (t) => {
  const headers = new HttpHeaders({ a: 'kept' });
  for (const name of ['', 'a b', 'a:', 'a\r\nb', 'a\n', 'é', 7]) {
    t.throws(() => headers.add(name, 'x'), { code: 'ERR_INVALID_HEADER_NAME' });
  }
  for (const value of [
    'a\r\nb: c',
    'a\n',
    '\0',
    '\x7f',
    '\u010a',
    ['ok', '\r'],
    null,
    undefined,
    {},
    Number.NaN,
  ]) {
    t.throws(() => headers.set('a', value), { code: 'ERR_INVALID_HEADER_VALUE' });
  }
  t.throws(() => new HttpHeaders('a: b'), { code: 'ERR_INVALID_ARG_VALUE' });
  t.strictSame(headers.raw, ['a', 'kept']);
  t.equal(headers.set('a', 'tab\tand é').get('a'), 'tab\tand é');
});

t.test('request cookies', async (t) => {
  const { cookies, headers } = new HttpRequest('GET', '/', { Cookie: ['a=1; b=x%20y', 'a=2; bad=%zz'] });
  t.strictSame(Object.fromEntries(cookies), { a: '1', b: 'x y', bad: '%zz' });
  t.strictSame([cookies.get('toString'), cookies.has('b')], [undefined, true]);
  cookies.set('a', 'new;').delete('bad');
  t.equal(headers.get('cookie'), 'b=x%20y; a=new%3B');
  headers.set('Cookie', 'c=3');
  t.strictSame([...cookies], [['c', '3']], 'they follow the header');
  cookies.delete('c');
  t.notOk(headers.has('cookie'));
});

t.test('response cookies', async (t) => {
  const { headers, errors } = await run(({ response: { cookies } }) => {
    cookies.set('id', 'old').set('id', 'other', { path: '/admin' });
    cookies.set('id', 'a\r\nb', { maxAge: 60, httpOnly: true, secure: true, sameSite: 'lax' });
    cookies.delete('gone', { path: '/' });
    t.equal(cookies.get('id'), 'a\r\nb');
    t.throws(() => cookies.set('a;b', '1'), { code: 'ERR_INVALID_COOKIE' });
    t.throws(() => cookies.set('a', '1', { path: '/;Secure' }), { code: 'ERR_INVALID_COOKIE' });
    t.throws(() => cookies.set('a', '1', { httponly: true }), {
      code: 'ERR_UNKNOWN_OPTION',
      message: /httponly/,
    });
    t.throws(() => cookies.set('a', 1), { code: 'ERR_INVALID_ARG_VALUE' });
  });
  t.strictSame(errors, []);
  t.strictSame(headers.getAll('set-cookie'), [
    'id=other; Path=/admin',
    'id=a%0D%0Ab; Max-Age=60; HttpOnly; Secure; SameSite=Lax',
    'gone=; Max-Age=0; Path=/; Expires=Thu, 01 Jan 1970 00:00:00 GMT',
  ]);
});

t.test('the rarer attributes of a cookie', async (t) => {
  const options = { domain: 'a.test', secure: true, partitioned: true, priority: 'high' };
  const { headers } = await run(({ response }) => response.cookies.set('a', '1', options));
  t.equal(headers.get('set-cookie'), 'a=1; Domain=a.test; Secure; Partitioned; Priority=High');
});

t.test('append is add, with the same checks', async (t) => {
  const headers = new HttpHeaders({ A: '1' }).append('a', '2');
  t.strictSame(headers.raw, ['A', '1', 'a', '2']);
  t.throws(() => headers.append('a', '3\r\nB: 4'), { code: 'ERR_INVALID_HEADER_VALUE' });
});

import {
  Context,
  ErrorHandler,
  Handler,
  HttpRequest,
  HttpResponse,
  LogHandler,
  MemorySink,
  Router,
  Server,
} from 'citrine-http';
import t from 'tap';
import { run } from '../support/process.js';

/** Answers with its name, and the path and parameters that it saw. */
const named =
  (name) =>
  ({ request, response, params }) => {
    response.headers.set('Seen', JSON.stringify([name, request.path, params]));
  };
const pass = (_, next) => next();

class Mark extends Handler {
  call(context) {
    context.response.headers.add('Mark', 'yes');
    return this.callNext(context);
  }
}

/** Builds the chain once. The result takes a request line, and gives what was seen or else the status. */
function client(router) {
  const chain = Server.buildMiddleware([router, named('next')]);
  const reply = (line) => run(chain, new HttpRequest(...line.split(' ')));
  const ask = async (line) => {
    const { headers, status } = await reply(line);
    return headers.has('seen') ? JSON.parse(headers.get('seen')) : status;
  };
  return Object.assign(ask, { reply });
}

t.test('parameters and wildcards', async (t) => {
  const ask = client(
    new Router()
      .get('/users/:id', named('user'))
      .get('/users/me', named('me'))
      .get('/files/*', named('file'))
      .on('purge', '/cache/:key?', named('purge')),
  );
  t.strictSame(await ask('GET /users/a%2Fb%20%2541?x=%'), [
    'user',
    '/users/a%2Fb%20%2541',
    { id: 'a/b %41' },
  ]);
  t.strictSame(await ask('GET /users/me'), ['me', '/users/me', {}]);
  t.strictSame(await ask('GET http://host/files/a/b'), ['file', '/files/a/b', { '*': 'a/b' }]);
  t.strictSame(await ask('PURGE /cache'), ['purge', '/cache', {}]);
  t.equal((await ask(`GET /users/${'x'.repeat(2000)}`))[2].id.length, 2000);
  for (const line of ['GET /other', 'GET /Users/1', 'OPTIONS *', 'CONNECT host:443']) {
    t.equal((await ask(line))[0], 'next', line);
  }
  for (const line of ['GET /users/%', 'GET /users/%zz', 'GET /users/%C3', 'PUT /other/%E0%A4%A']) {
    t.equal(await ask(line), 400, line);
  }
});

t.test('a parameter is not empty, unless its pattern says so', async (t) => {
  const router = new Router()
    .get('/users/:id', named('user'))
    .get('/users/:id/posts', named('posts'))
    .get('/near/:lat-:lng', named('near'))
    .get('/cache/:key?', named('cache'))
    .get('/page/:n(^\\d*$)', named('page'))
    .mount('/teams/:team', named('team'));
  const ask = client(router);
  for (const line of ['GET /users/', 'PUT /users/', 'GET /users//posts', 'GET /near/1-', 'GET /teams/']) {
    t.equal((await ask(line))[0], 'next', line);
  }
  t.strictSame(await ask('GET /cache/'), ['cache', '/cache/', { key: '' }]);
  t.strictSame(await ask('GET /page/'), ['page', '/page/', { n: '' }]);
  router.get('/*', named('any')).get('/users/*', named('rest'));
  t.strictSame(await ask('GET /users/'), ['rest', '/users/', { '*': '' }], 'the next best route gets it');
  t.strictSame(await ask('GET /near/1-'), ['any', '/near/1-', { '*': 'near/1-' }]);
});

t.test('each method has its shorthand', async (t) => {
  const names = ['get', 'head', 'post', 'put', 'patch', 'delete', 'options'];
  const ask = client(names.reduce((router, name) => router[name]('/', named(name)), new Router()));
  for (const name of names) t.equal((await ask(`${name.toUpperCase()} /`))[0], name);
});

t.test('methods', async (t) => {
  const ask = client(
    new Router()
      .post('/a', named('post'))
      .get('/a', named('get'))
      .get('/b', named('get'))
      .head('/b', named('head'))
      .all('/b', named('all'))
      .all('/c/exact', named('all'))
      .get('/c/*', named('wild')),
  );
  for (const [line, name] of Object.entries({
    'HEAD /a': 'get',
    'HEAD /b': 'head',
    'GET /b': 'get',
    'BREW /b': 'all',
    'GET /c/exact': 'all',
  })) {
    t.equal((await ask(line))[0], name, line);
  }
  const refusal = await ask.reply('DELETE /a');
  t.equal(refusal.status, 405);
  t.equal(refusal.headers.get('allow'), 'GET, HEAD, POST');
});

t.test('the handlers of a route', async (t) => {
  const mark = new Mark();
  const ask = client(
    new Router()
      .get('/a', mark, named('a'))
      .get('/b', mark, named('b'))
      .get('/last', mark)
      .get('/pass', pass)
      .get('/built', Server.buildMiddleware([new Mark(), new Mark()])),
  );
  for (const [path, name, marks] of [
    ['/a', 'a', 1],
    ['/b', 'b', 1],
    ['/last', 'next', 1],
    ['/pass', 'next', 0],
    ['/built', 'next', 2],
  ]) {
    t.equal((await ask(`GET ${path}`))[0], name, path);
    t.equal((await ask.reply(`GET ${path}`)).headers.getAll('mark').length, marks, path);
  }
});

t.test('mount', async (t) => {
  const inner = new Router().get('/', named('root')).get('/posts/:post', named('post'));
  const ask = client(
    new Router()
      .mount('/', pass)
      .get('/:a/:b/:c', named('loose'))
      .get('/api/own', named('own'))
      .mount('/api/', inner)
      .mount('/api', new Router().get('/second', named('second')))
      .mount('/users/:user', async (_, next) => next(), inner),
  );
  t.strictSame(await ask('GET /api'), ['root', '/', {}]);
  t.strictSame(await ask('GET /%61pi/posts/1'), ['post', '/posts/1', { post: '1' }]);
  t.strictSame(await ask('GET /users/7/posts/1'), ['post', '/posts/1', { user: '7', post: '1' }]);
  t.strictSame(await ask('GET /api/own'), ['own', '/api/own', {}]);
  t.strictSame(await ask('GET /api/second'), ['second', '/second', {}]);
  t.strictSame(await ask('GET /api/x/y'), ['loose', '/api/x/y', { a: 'api', b: 'x', c: 'y' }]);
  t.strictSame(await ask('GET /users/7/x/y'), ['next', '/users/7/x/y', {}]);
  t.strictSame(await ask('GET /apiary'), ['next', '/apiary', {}]);
  t.equal(await ask('POST /api/posts/1'), 405);
});

t.test('earlier handlers get their path back from a mount', async (t) => {
  for (const handler of [() => {}, async () => {}, () => Promise.reject(new Error('failed'))]) {
    const request = new HttpRequest('GET', '/api/a');
    await run(new Router().mount('/api', handler), request);
    t.equal(request.path, '/api/a');
  }
});

t.test('a synchronous chain makes no promise', async (t) => {
  const router = new Router().mount('/api', new Router().get('/:id', pass));
  const chain = Server.buildMiddleware([new ErrorHandler(), new LogHandler({ log() {} }), router, () => {}]);
  const context = new Context(new HttpRequest('GET', '/api/1'), new HttpResponse(new MemorySink()));
  t.equal(chain.call(context), undefined);
});

t.test('options and misuse', async (t) => {
  const router = new Router({ caseSensitive: false, ignoreTrailingSlash: true }).get('/a/:id', named('a'));
  t.strictSame(await client(router)('GET /A/B/'), ['a', '/A/B/', { id: 'B' }]);
  t.throws(() => router.get('/a/:other', pass), { code: 'ERR_ROUTE_EXISTS' });
  t.throws(() => router.get('/*/a', pass), { code: 'ERR_INVALID_ROUTE' });
  for (const misuse of [
    () => router.get('a', pass),
    () => router.get('/b'),
    () => router.get('/b', 'text'),
    () => router.mount('/b/*', pass),
    () => router.on('G T', '/b', pass),
  ]) {
    t.throws(misuse, { code: 'ERR_INVALID_ARG_VALUE' });
  }
});

t.test('context.route is the pattern with its mounts', async (t) => {
  const done = () => {};
  const posts = new Router().get('/', done).get('/:id', done);
  const router = new Router()
    .get('/users/:id', done)
    .mount('/v1/', new Router().mount('/users/:user/posts', posts).get('/*', done))
    .mount('/v2', posts)
    .mount('/assets', done)
    .mount('/guarded', pass)
    .get('/*', pass);
  const routeOf = async (line, handler = router) => {
    let seen;
    const watch = async (context, next) => {
      await next();
      seen = context.route;
    };
    await run([watch, handler], new HttpRequest(...line.split(' ')));
    return seen;
  };
  t.equal(await routeOf('GET /users/7'), '/users/:id');
  t.equal(await routeOf('GET /v1/users/7/posts'), '/v1/users/:user/posts');
  t.equal(await routeOf('GET /v1/users/7/posts/8'), '/v1/users/:user/posts/:id');
  t.equal(await routeOf('GET /v1/users/7/posts/8/9'), '/v1/*');
  t.equal(await routeOf('GET /assets/a.css'), '/assets/*');
  t.equal(await routeOf('GET /guarded/a'), '/*');
  t.equal(await routeOf('PUT /guarded/a'), undefined);
  t.equal(await routeOf('PUT /v2/7'), undefined);
  t.equal(await routeOf('GET /a/b', posts), undefined);
});

t.test('a literal pattern matches however its path is spelt', async (t) => {
  for (const [pattern, ...targets] of [
    ['/a@b', '/a@b', '/a%40b'],
    ['/café', '/caf%C3%A9', '/caf%c3%a9'],
    ['/a b', '/a%20b'],
    ['/a[1]', '/a[1]', '/a%5B1%5D'],
    ['/100%', '/100%25'],
    ['/a::b', '/a:b', '/%61%3Ab#c'],
  ]) {
    const ask = client(new Router().get(pattern, named('route')));
    for (const target of targets) t.equal((await ask(`GET ${target}`))[0], 'route', target);
  }
});

t.test('a wildcard tells an escaped slash from a real one, as a guard on the path does', async (t) => {
  for (const ignoreTrailingSlash of [false, true]) {
    const ask = client(new Router({ ignoreTrailingSlash }).get('/:a/files/*', named('route')));
    t.strictSame((await ask('GET /x%2Fy/files/private%2fa%20b/c'))[2], { a: 'x/y', '*': 'private%2Fa b/c' });
    t.equal((await ask('GET /x/files/a%2Fb/'))[2]['*'], ignoreTrailingSlash ? 'a%2Fb' : 'a%2Fb/');
    t.equal((await ask('GET /x%2Fy/files/a/b'))[2]['*'], 'a/b');
  }
});

t.test('no code is generated during a request, which workerd forbids', async (t) => {
  const ask = client(new Router().get('/users/:id', named('user')).get('/*', named('rest')));
  const generated = t.capture(globalThis, 'Function');
  t.equal((await ask('GET /users/'))[0], 'rest');
  t.strictSame(generated(), []);
});

t.test('a path of any length finds its literal route', async (t) => {
  const paths = Array.from({ length: 70 }, (_, size) => `/${'a'.repeat(size)}`);
  const router = new Router().get('/:other', named('other'));
  for (const path of paths.filter((_, i) => i % 3 === 0)) router.get(path, named('literal'));
  const ask = client(router);
  const seen = await Promise.all(paths.map(async (path) => (await ask(`GET ${path}`))[0]));
  t.strictSame(
    seen,
    paths.map((_, i) => (i % 3 === 0 ? 'literal' : 'other')),
  );
});

t.test('code that is put around the call of a router runs before the response closes', async (t) => {
  const late = async ({ response }) => response.print(await 'body');
  const around = (call) =>
    async function (context) {
      await call.call(this, context);
      context.response.headers.set('Around', 'yes');
    };
  const check = async (router, name) =>
    t.match(
      await run(router.get('/', late)).then(({ text, headers }) => [text, headers.get('around')]),
      ['body', 'yes'],
      name,
    );
  const { call } = Router.prototype;
  class Sub extends Router {}
  Sub.prototype.call = around(call);
  await check(new Sub(), 'a subclass');
  await check(Object.assign(new Router(), { call: around(call) }), 'one instance');
  t.teardown(() => {
    Router.prototype.call = call;
  });
  Router.prototype.call = around(call);
  await check(new Router(), 'the prototype');
});

t.test('a handler that only watches the promise of next() is heard before the response closes', async (t) => {
  const watch = ({ response }, next) => {
    const rest = next();
    rest.then(() => response.headers.set('Watched', 'yes'));
    return rest;
  };
  const routes = () => new Router().get('/', async ({ response }) => response.print(await 'body'));
  for (const router of [routes(), new Router().mount('/', routes())]) {
    t.equal((await run([watch, router])).headers.get('watched'), 'yes');
  }
});

t.test('a router that is called after an await gives every kind of answer', async (t) => {
  class Guarded extends Router {
    async call(context) {
      await null;
      return super.call(context);
    }
  }
  for (const [line, status] of [
    ['GET /a', 200],
    ['GET /none', 404],
    ['POST /a', 405],
    ['GET /%zz', 400],
  ]) {
    const reply = await run([pass, new Guarded().get('/a', named('a'))], new HttpRequest(...line.split(' ')));
    t.equal(reply.status, status, line);
  }
});

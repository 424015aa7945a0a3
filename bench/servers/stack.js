// Usage: stack.js HANDLER LAYERS
// An API of fifteen routes. LAYERS is "router", "mounted" or "handlers", and each includes the one before.
import { CompressHandler, CorsHandler, ErrorHandler, LogHandler, Router, Server } from 'citrine-http';
import * as work from './work.js';

const layers = process.argv[3];
const prefix = layers === 'router' ? '/api' : '';
const api = new Router();
for (const name of ['orders', 'items', 'carts', 'users', 'teams']) {
  api.get(`${prefix}/${name}`, ({ response }) => response.json(work.ROWS));
  api.post(`${prefix}/${name}`, async ({ request, response }) => response.json(await request.json(), 201));
  api.get(`${prefix}/${name}/:id`, async ({ params, request, response }) => {
    response.json(await work.user(params.id, request.queryParams.get('fields')));
  });
}

const router = layers === 'router' ? api : new Router().mount('/api', api);
const handlers = [
  // What a line costs depends on where it goes, so the records are dropped.
  new LogHandler({ log() {} }),
  new ErrorHandler(),
  new CorsHandler({ origin: ['https://example.com'] }),
  new CompressHandler(),
];
const server = new Server(layers === 'handlers' ? [...handlers, router] : router, { engine: 'native' });
const [{ port }] = await server.listen(0);
work.announce(port);

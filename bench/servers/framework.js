// Usage: framework.js FRAMEWORK MODULE
// The same application on whichever module's `createServer` is named: only that import differs.
import { routes } from './fastify-routes.js';
import { listeners } from './listeners.js';
import { announce, chosen, greeting } from './work.js';

const { createServer } = await import(process.argv[3]);

/** @type {Record<string, () => Promise<import('node:http').Server>>} */
const frameworks = {
  async listener() {
    return createServer(listeners.json);
  },
  async fastify() {
    const { default: Fastify } = await import('fastify');
    const app = Fastify({ serverFactory: (listener) => createServer(listener) }).get('/', routes.json);
    await app.ready();
    return app.server;
  },
  async express() {
    const { default: express } = await import('express');
    return createServer(express().get('/', (_req, res) => res.json(greeting())));
  },
};

const server = await chosen(frameworks)();
server.listen(0, '127.0.0.1', () => announce(server.address().port));

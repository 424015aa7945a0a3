// Usage: files.js HANDLER SERVER DIRECTORY
import { announce } from './work.js';

const [name, root] = process.argv.slice(3);

if (name === 'citrine') {
  const { Server, StaticFileHandler } = await import('citrine-http');
  const [{ port }] = await new Server(new StaticFileHandler(root), { engine: 'native' }).listen(0);
  announce(port);
} else {
  const { default: Fastify } = await import('fastify');
  const app = Fastify().register(import('@fastify/static'), { root });
  await app.listen({ host: '127.0.0.1', port: 0 });
  announce(app.server.address().port);
}

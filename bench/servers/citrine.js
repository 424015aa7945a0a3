// Usage: citrine.js HANDLER [KEY CERT]
import { readFileSync } from 'node:fs';
import { Server } from 'citrine-http';
import * as work from './work.js';

/** @type {Record<string, (context: import('citrine-http').Context) => void | Promise<void>>} */
const handlers = {
  json({ response }) {
    response.json(work.greeting());
  },
  text({ response }) {
    response.contentType = work.TEXT_TYPE;
    response.write(work.GREETING);
  },
  async lookup({ request, response }) {
    response.json(await work.localGreeting(request.headers.get('accept-language')));
  },
  async post({ request, response }) {
    response.json(work.receipt(await request.json()));
  },
  page({ response }) {
    response.contentType = work.TEXT_TYPE;
    response.write(work.PAGE);
  },
  async stream({ response }) {
    response.contentType = work.TEXT_TYPE;
    for (const piece of work.PIECES) {
      response.write(piece);
      await response.flush();
    }
  },
  async timer({ response }) {
    await work.pause();
    response.json(work.greeting());
  },
  close({ response }) {
    response.json(work.greeting());
  },
  mix({ request, response }) {
    response.headers.set('x-request-id', request.headers.get('x-request-id'));
    response.headers.set('etag', work.nextTag());
    response.json({ path: request.path, user: request.headers.get('authorization') });
  },
};

const [key, cert] = process.argv.slice(3).map((file) => readFileSync(file));
// Named, so that a missing addon is an error and not a silent run on the fallback.
const server = new Server(work.chosen(handlers), { engine: 'native' });
if (key) server.tls = { key, cert };
const [{ port }] = await server.listen(0);
work.announce(port, key ? 'https' : 'http');

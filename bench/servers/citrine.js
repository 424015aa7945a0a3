// Usage: citrine.js HANDLER [KEY CERT]
import { readFileSync } from 'node:fs';
import { Server } from 'citrine-http';
import {
  announce,
  chosen,
  GREETING,
  greeting,
  localGreeting,
  nextTag,
  PAGE,
  PIECES,
  pause,
  receipt,
  TEXT_TYPE,
} from './work.js';

/** @type {Record<string, (context: import('citrine-http').Context) => void | Promise<void>>} */
const handlers = {
  json({ response }) {
    response.json(greeting());
  },
  text({ response }) {
    response.contentType = TEXT_TYPE;
    response.write(GREETING);
  },
  async lookup({ request, response }) {
    response.json(await localGreeting(request.headers.get('accept-language')));
  },
  async post({ request, response }) {
    response.json(receipt(await request.json()));
  },
  page({ response }) {
    response.contentType = TEXT_TYPE;
    response.write(PAGE);
  },
  async stream({ response }) {
    response.contentType = TEXT_TYPE;
    for (const piece of PIECES) {
      response.write(piece);
      await response.flush();
    }
  },
  async timer({ response }) {
    await pause();
    response.json(greeting());
  },
  close({ response }) {
    response.json(greeting());
  },
  mix({ request, response }) {
    response.headers.set('x-request-id', request.headers.get('x-request-id'));
    response.headers.set('etag', nextTag());
    response.json({ path: request.path, user: request.headers.get('authorization') });
  },
};

const [key, cert] = process.argv.slice(3).map((file) => readFileSync(file));
// Named, so that a missing addon is an error and not a silent run on the fallback.
const server = new Server(chosen(handlers), { engine: 'native' });
if (key) server.tls = { key, cert };
const [{ port }] = await server.listen(0);
announce(port, key ? 'https' : 'http');

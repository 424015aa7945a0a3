import { once } from 'node:events';
import http from 'node:http';
import { createServer } from 'citrine-http/node';
import tap from 'tap';
import { RawClient } from './raw-client.js';

// Most of these tests wait on timers and sockets, so they can overlap.
tap.jobs = 6;

/** Listens on a free loopback port until the test ends, and resolves to the server's URL. */
export async function listen(t, server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

const REQUEST_EVENTS = ['aborted', 'end', 'error', 'close'];
const RESPONSE_EVENTS = ['prefinish', 'finish', 'close'];

/**
 * Runs a scenario on node:http and then on ours, and compares what each returned and logged.
 * The scenario gets `{ create, serve, open, log, watch }`. `serve` resolves to a listening server,
 * `open` to a client of the latest one, and `watch` logs the events of a request and its response.
 */
export function sameAsNode(name, scenario) {
  tap.test(name, { timeout: 20_000 }, async (t) => {
    const expected = await observe(http.createServer, scenario);
    t.ok(expected.result !== undefined || expected.events.length > 0, 'the scenario observes something');
    t.strictSame(await observe(createServer, scenario), expected);
  });
}

async function observe(create, scenario) {
  const events = [];
  const servers = [];
  const clients = [];
  const closing = [];
  const log = (...words) => events.push(words.join(' ').trim());
  const result = await scenario({
    create,
    log,
    async serve(...options) {
      const server = create(...options);
      servers.push(server);
      server.on('connection', (socket) => closing.push(new Promise((done) => socket.on('close', done))));
      await once(server.listen(0, '127.0.0.1'), 'listening');
      return server;
    },
    async open(text, options) {
      const { port } = servers.at(-1).address();
      const client = await RawClient.connect({ host: '127.0.0.1', port, ...options });
      clients.push(client);
      if (text !== undefined) await client.send(text);
      return client;
    },
    watch(req, res) {
      for (const name of REQUEST_EVENTS) req.on(name, (error) => log(req.url, 'req', name, error?.code));
      for (const name of RESPONSE_EVENTS) res.on(name, () => log(req.url, 'res', name));
    },
  });
  for (const client of clients) client.destroy();
  await Promise.all(closing);
  await Promise.all(servers.map((server) => new Promise((done) => server.close(done))));
  await new Promise(setImmediate);
  const undated = JSON.stringify({ result, events }).replace(/\w{3}, \d\d \w{3} \d{4} [\d:]{8} GMT/g, 'DATE');
  return JSON.parse(undated);
}

import { createHash } from 'node:crypto';
import { bun, citrine, nodeHttp, uws } from '../contenders.js';
import { compare } from '../lib/compare.js';
import { BROWSER_HEADERS, json, jsonReply } from '../loads.js';
import { greeting, PAGE, PIECES, receipt } from '../servers/work.js';

export const description = 'bodies, streams, timers, churn and variety, against uWebSockets.js and Bun';

/** Many times the connections, so that no connection and no batch sees the same request twice running. */
const VARIED_REQUESTS = 4096;

/** @returns {string} An order of exactly 1 KiB. */
function order() {
  const items = Array.from({ length: 12 }, (_, index) => ({
    sku: `SKU-${1000 + index}`,
    name: `Item number ${index}`,
    quantity: 1 + (index % 3),
    cents: 499 + 125 * index,
  }));
  const withNote = (note) => JSON.stringify({ id: 48213, items, note });
  return withNote('Leave it at the door. '.repeat(20).slice(0, 1024 - withNote('').length));
}

/**
 * A request whose path and header values differ from the others' in content and length, the same in
 * every run.
 * @param {number} index
 * @returns {import('../lib/load.js').LoadRequest}
 */
function variedRequest(index) {
  const noise = createHash('sha256').update(String(index)).digest('hex');
  const resource = ['users', 'orders', 'products', 'invoices', 'search'][index % 5];
  return {
    path: `/api/${resource}/${noise.slice(0, 4 + (index % 13))}?page=${index % 97}`,
    headers: {
      ...BROWSER_HEADERS,
      Referer: `https://example.com/${resource}/${index}`,
      Cookie: `session=${noise.slice(16, 48)}; theme=dark`,
      Authorization: `Bearer ${noise.slice(index % 23)}`,
      'X-Request-Id': noise.slice(40),
    },
  };
}

/** @type {import('../lib/load.js').Load[]} */
export const loads = [
  {
    name: 'post',
    description: 'a 1 KiB JSON POST, parsed and answered',
    handler: 'post',
    requests: [{ method: 'POST', headers: { 'Content-Type': 'application/json' }, body: order() }],
    reply: ({ body }) => jsonReply(receipt(JSON.parse(body))),
  },
  {
    name: 'large',
    description: 'a 100 KiB reply from a string with non-ASCII text',
    handler: 'page',
    requests: [{}],
    reply: () => ({ type: 'text/plain', body: PAGE }),
  },
  {
    name: 'stream',
    description: 'a chunked reply of 100 flushes',
    handler: 'stream',
    requests: [{}],
    reply: () => ({ type: 'text/plain', body: PIECES.join(''), headers: { 'transfer-encoding': 'chunked' } }),
  },
  { ...json, name: 'timer', description: 'a handler that waits on a 1 ms timer', handler: 'timer' },
  {
    name: 'connect',
    description: 'a new connection for each request',
    handler: 'close',
    reconnects: true,
    // The server closes first, so TIME_WAIT falls on its side and leaves the client's ports free.
    requests: [{ headers: { Connection: 'close' } }],
    reply: () => ({ ...jsonReply(greeting()), headers: { connection: /^close$/i } }),
  },
  // A connection that finds the listen queue full tries again a second or more later.
  { ...json, name: 'crowd', description: '5,000 busy connections', connections: 5000, minDuration: 5 },
  {
    name: 'mix',
    description: 'paths, header values and reply headers that change on every request',
    handler: 'mix',
    requests: Array.from({ length: VARIED_REQUESTS }, (_, index) => variedRequest(index)),
    reply: ({ path, headers }) => ({
      ...jsonReply({ path: path.split('?')[0], user: headers.Authorization }),
      headers: { 'x-request-id': headers['X-Request-Id'], etag: /^"\d+"$/ },
    }),
  },
];

/** @param {import('../lib/options.js').Options} options */
export async function run(options) {
  return compare({ loads, servers: [citrine, uws, bun, nodeHttp] }, options);
}

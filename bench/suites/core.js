import { bun, citrine, fastify, floor, nodeHttp, uws } from '../contenders.js';
import { compare } from '../lib/compare.js';
import { json, lookup } from '../loads.js';
import { GREETING } from '../servers/work.js';

export const description = 'small replies, against uWebSockets.js, Bun, Fastify, node:http and a C floor';

/** @type {import('../lib/load.js').Load[]} */
export const loads = [
  json,
  lookup,
  {
    name: 'piped',
    description: 'plain text, pipelined 16 deep',
    handler: 'text',
    depth: 16,
    requests: [{}],
    reply: () => ({ type: 'text/plain', body: GREETING }),
  },
  { ...lookup, name: 'piped-async', description: 'the async load, pipelined 16 deep', depth: 16 },
];

/** @param {import('../lib/options.js').Options} options */
export async function run(options) {
  return compare({ loads, servers: [citrine, uws, bun, fastify, nodeHttp, floor] }, options);
}

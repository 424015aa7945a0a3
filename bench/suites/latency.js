import { bun, citrine, nodeHttp, uws } from '../contenders.js';
import { compare } from '../lib/compare.js';
import { json, lookup } from '../loads.js';

export const description = 'p99 latency with one connection and with 128, against uWebSockets.js and Bun';

/** @type {import('../lib/load.js').Load[]} */
export const loads = [json, lookup].flatMap((load) =>
  [1, 128].map((connections) => ({
    ...load,
    name: `${load.name}-${connections}`,
    description: `the ${load.name} load on ${connections === 1 ? 'one connection' : `${connections} connections`}`,
    connections,
  })),
);

/** @param {import('../lib/options.js').Options} options */
export async function run(options) {
  return compare({ loads, servers: [citrine, uws, bun, nodeHttp], metric: 'p99' }, options);
}

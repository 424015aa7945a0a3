import { citrine, nodeHttp, scripted } from '../contenders.js';
import { compare } from '../lib/compare.js';
import { packageVersion } from '../lib/machine.js';
import { json } from '../loads.js';

export const description = "unchanged applications on citrine-http/node's createServer and on node:http's";

/** @type {import('../lib/load.js').Load[]} */
export const loads = Object.entries({
  listener: 'a plain (req, res) listener',
  fastify: 'Fastify, through serverFactory',
  express: 'Express',
}).map(([name, what]) => ({ ...json, name, description: `the json load on ${what}`, handler: name }));

/** @param {import('../lib/options.js').Options} options */
export async function run(options) {
  console.log(`Fastify ${packageVersion('fastify')}, Express ${packageVersion('express')}`);
  const script = 'framework.js';
  const servers = [
    // Named, so that a missing addon is an error and not a silent run on the fallback.
    scripted({ ...citrine, script, args: ['citrine-http/node'], env: { CITRINE_ENGINE: 'native' } }),
    scripted({ ...nodeHttp, script, args: ['node:http'] }),
  ];
  return compare({ loads, servers }, options);
}

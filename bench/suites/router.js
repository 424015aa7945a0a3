import { scripted } from '../contenders.js';
import { compare } from '../lib/compare.js';
import { json } from '../loads.js';

export const description = 'the json load on a bare handler, and behind ErrorHandler and 100 routes';

/** @type {import('../lib/load.js').Load[]} */
export const loads = [
  {
    ...json,
    name: 'fixed',
    description: 'a route with a fixed path',
    requests: [{ path: '/api/resource37' }],
  },
  {
    ...json,
    name: 'parameter',
    description: 'a route with a parameter',
    requests: [{ path: '/api/resource37/48213' }],
  },
];

/** @param {import('../lib/options.js').Options} options */
export async function run(options) {
  const servers = [
    scripted({ name: 'bare', label: 'bare handler', script: 'citrine.js' }),
    scripted({ name: 'routed', label: 'routed' }),
  ];
  return compare({ loads, servers }, options);
}

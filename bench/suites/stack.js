import { scripted } from '../contenders.js';
import { compare } from '../lib/compare.js';
import { BROWSER_HEADERS, param } from '../loads.js';

export const description = 'what a mount and the usual handlers add to a request';

const api = {
  ...param,
  name: 'api',
  description: 'an async route with a parameter and a query, asked by a page of another origin',
  requests: [
    { path: '/api/users/42?fields=name', headers: { ...BROWSER_HEADERS, Origin: 'https://example.com' } },
  ],
};

/** @type {import('../lib/load.js').Load[]} */
export const loads = [
  api,
  { ...api, name: 'piped-api', description: 'the same, pipelined 16 deep', depth: 16 },
];

const servers = [
  ['router', 'a Router'],
  ['mounted', 'mounted'],
  ['handlers', 'and four handlers'],
].map(([name, label]) => scripted({ name, label, script: 'stack.js', args: [name] }));

/** @param {import('../lib/options.js').Options} options */
export function run(options) {
  return compare({ loads, servers }, options);
}

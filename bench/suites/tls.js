import { citrine, scripted } from '../contenders.js';
import { makeCertificate } from '../lib/certificate.js';
import { compare } from '../lib/compare.js';
import { json } from '../loads.js';

export const description = 'the json load over TLS, against node:https';

/** @type {import('../lib/load.js').Load[]} */
export const loads = [
  {
    ...json,
    description: 'a small JSON reply on kept-alive TLS connections',
    // Every measurement opens its connections anew: this keeps the handshakes a small share of it.
    connections: 32,
    minDuration: 5,
  },
];

/** @param {import('../lib/options.js').Options} options */
export async function run(options) {
  const { key, cert } = makeCertificate();
  const args = [key, cert];
  const servers = [scripted({ ...citrine, args }), scripted({ name: 'node', label: 'node:https', args })];
  return compare({ loads, servers }, options);
}

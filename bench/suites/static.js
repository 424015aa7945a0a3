import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { citrine, scripted } from '../contenders.js';
import { scratchDirectory } from '../lib/children.js';
import { compare } from '../lib/compare.js';
import { launchNginx } from '../servers/nginx.js';

export const description = 'files from disk, against @fastify/static and nginx';

/**
 * @param {string} name
 * @param {number} size
 * @returns {Omit<import('../lib/load.js').Load, 'description'>}
 */
function file(name, size) {
  return {
    name,
    handler: 'files',
    requests: [{ path: `/${name}.bin` }],
    // The pattern's length is prime, so a block sent out of place shows.
    reply: () => ({ type: 'application/octet-stream', body: Buffer.alloc(size, 'abcdefghijklmnopqrstuvw') }),
  };
}

/** @type {import('../lib/load.js').Load[]} */
export const loads = [
  { ...file('small', 4 * 1024), description: 'a 4 KiB file' },
  // Few connections, because a download that is unfinished at the end costs CPU and counts for nothing.
  { ...file('large', 10 * 1024 * 1024), description: 'a 10 MiB file', connections: 4 },
];

/** @param {import('../lib/options.js').Options} options */
export async function run(options) {
  const root = scratchDirectory();
  for (const { requests, reply } of loads) writeFileSync(join(root, requests[0].path), reply().body);
  const script = 'files.js';
  const label = '@fastify/static';
  const servers = [
    scripted({ ...citrine, script, args: ['citrine', root] }),
    scripted({ name: 'fastify', label, script, args: ['fastify', root], versionOf: label }),
    { name: 'nginx', label: 'nginx', launch: () => launchNginx(root) },
  ];
  return compare({ loads, servers }, options);
}

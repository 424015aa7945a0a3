import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { scratchDirectory } from '../lib/children.js';
import { freePort } from '../lib/free-port.js';
import { programVersion } from '../lib/machine.js';

/**
 * nginx serving the files in `root`, as one process so that its CPU is counted like the others'.
 * @param {string} root
 * @returns {Promise<import('../lib/compare.js').Launch>}
 */
export async function launchNginx(root) {
  const version = programVersion('nginx', '-v');
  if (!version) throw new Error('nginx is not on PATH');
  const port = await freePort();
  const prefix = scratchDirectory();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  writeFileSync(
    join(prefix, 'nginx.conf'),
    `daemon off;
    master_process off;
    pid nginx.pid;
    error_log stderr;
    events { worker_connections 8192; }
    http {
      access_log off;
      sendfile on;
      tcp_nopush on;
      keepalive_requests 1000000000;
      default_type application/octet-stream;
      ${temporary.map((kind) => `${kind}_temp_path ${kind};`).join(' ')}
      server { listen 127.0.0.1:${port}; root "${root}"; }
    }`,
  );
  const command = ['nginx', '-e', 'stderr', '-p', prefix, '-c', 'nginx.conf'];
  return { command, version, ready: (signal) => accepting(port, signal) };
}

/**
 * @param {number} port
 * @param {AbortSignal} signal
 * @returns {Promise<string>} The URL, once a connection succeeds: nginx announces nothing.
 */
async function accepting(port, signal) {
  for (;;) {
    const socket = connect(port, '127.0.0.1');
    try {
      await once(socket, 'connect');
      return `http://127.0.0.1:${port}`;
    } catch {
      await sleep(20, undefined, { signal });
    } finally {
      socket.destroy();
    }
  }
}

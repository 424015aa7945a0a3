import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { scratchDirectory } from './children.js';
import { UsageError } from './options.js';

/**
 * Makes a self-signed P-256 certificate for 127.0.0.1, which is removed when this process exits.
 * @returns {{ key: string, cert: string }} The paths of the two PEM files.
 */
export function makeCertificate() {
  const directory = scratchDirectory();
  const [key, cert] = [join(directory, 'key.pem'), join(directory, 'cert.pem')];
  const request = 'req -x509 -nodes -days 1 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1';
  const names = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=IP:127.0.0.1'];
  const args = [...request.split(' '), ...names, '-keyout', key, '-out', cert];
  const { error, status, stderr } = spawnSync('openssl', args, { encoding: 'utf8' });
  if (status !== 0) throw new UsageError(`openssl could not make a certificate: ${error?.message ?? stderr}`);
  return { key, cert };
}

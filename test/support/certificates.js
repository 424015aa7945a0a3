import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

// Certificates are made as the tests run, with the openssl program, so that none is committed or expires.

let directory;
let count = 0;

/** A new file name in a directory that goes when the process ends. */
function scratchFile(extension) {
  if (directory === undefined) {
    directory = mkdtempSync(join(tmpdir(), 'citrine-certificates-'));
    process.on('exit', () => rmSync(directory, { recursive: true, force: true }));
  }
  return join(directory, `${count++}.${extension}`);
}

/** Why a test that needs certificates must be skipped, or `false`. Under CI it is never skipped. */
export const withoutOpenssl = (() => {
  try {
    execFileSync('openssl', ['version'], { stdio: 'ignore' });
    return false;
  } catch {
    return process.env.CI ? false : 'openssl is not installed';
  }
})();

/**
 * Makes a key and a certificate for `localhost`, `127.0.0.1` and `::1`, self-signed unless there is an
 * `issuer`. Returns `{ key, cert, keyFile, certFile, tls }`, where `tls` is ready for a `Server` and
 * `cert` is followed by any intermediate certificates.
 */
export function makeCertificate({ name = 'localhost', issuer, authority = false, passphrase, rsa } = {}) {
  const [keyFile, certFile, config] = ['key', 'crt', 'cnf'].map(scratchFile);
  // An empty configuration, since the system's may add extensions of its own.
  writeFileSync(config, '');
  const extension = authority
    ? 'basicConstraints=critical,CA:TRUE'
    : 'subjectAltName=DNS:localhost,IP:127.0.0.1,IP:::1';
  const args = [
    ['req', '-x509', '-config', config, '-days', '2', '-subj', `/CN=${name}`, '-addext', extension],
    rsa ? ['-newkey', 'rsa:2048'] : ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256'],
    passphrase ? ['-passout', `pass:${passphrase}`] : ['-nodes'],
    issuer ? ['-CA', issuer.certFile, '-CAkey', issuer.keyFile] : [],
    ['-keyout', keyFile, '-out', certFile],
  ];
  execFileSync('openssl', args.flat(), { stdio: 'pipe' });
  const key = readFileSync(keyFile, 'utf8');
  const cert = readFileSync(certFile, 'utf8') + (issuer?.issuer ? issuer.cert : '');
  writeFileSync(certFile, cert);
  return { key, cert, keyFile, certFile, issuer, tls: { key, cert, ...(passphrase && { passphrase }) } };
}

/** Makes a certificate authority: a root, or an intermediate one under `issuer`. */
export function makeAuthority(name = 'Test root', issuer = undefined) {
  return makeCertificate({ name, issuer, authority: true });
}

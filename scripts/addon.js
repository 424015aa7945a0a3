// Compiles the addon. Shipped with the package, so it uses nothing but Node and the node-gyp that npm brings.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));
export const LOCAL_BUILD = join(ROOT, 'build', 'Release', 'citrine.node');
export const PREBUILD = join(ROOT, 'prebuilds', `${process.platform}-${process.arch}`, 'citrine.node');

/**
 * Runs a program in the package's folder. Its output goes to stderr, which keeps `npm pack --json` parseable.
 * @param {string} program
 * @param {string[]} args
 * @returns {boolean} whether it succeeded
 */
export function run(program, args) {
  return spawnSync(program, args, { cwd: ROOT, stdio: ['ignore', 2, 2] }).status === 0;
}

/** @returns {boolean} whether the addon was built */
export function compileAddon() {
  const args = ['configure', 'build', '--jobs=max', '--loglevel=error', ...headerFlags()];
  const script = ownNodeGyp() ?? process.env.npm_config_node_gyp;
  return script ? run(process.execPath, [script, ...args]) : run('node-gyp', args);
}

/** @returns {string | undefined} */
function ownNodeGyp() {
  try {
    return createRequire(import.meta.url).resolve('node-gyp/bin/node-gyp.js');
  } catch {
    return undefined;
  }
}

/**
 * Most installations of Node come with their headers, and then node-gyp need not download them.
 * @returns {string[]}
 */
function headerFlags() {
  const prefix = dirname(dirname(process.execPath));
  const present = ['node_api.h', 'uv.h', 'openssl/ssl.h'].every((name) =>
    existsSync(join(prefix, 'include/node', name)),
  );
  return present && !process.env.npm_config_nodedir ? [`--nodedir=${prefix}`] : [];
}

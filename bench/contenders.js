// The servers that several suites compare, and how each is found and started.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, renameSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { packageVersion, programVersion } from './lib/machine.js';

/** @typedef {import('./lib/compare.js').Contender} Contender */

/**
 * @param {string} path From the project's root.
 * @returns {string}
 */
export function projectFile(path) {
  return fileURLToPath(new URL(`../${path}`, import.meta.url));
}

/**
 * A server that is a Node.js script in servers/. Its first argument is the load's handler.
 * @param {object} server
 * @param {string} server.name
 * @param {string} server.label
 * @param {string} [server.script] `NAME.js` by default.
 * @param {string[]} [server.args] Further arguments.
 * @param {Record<string, string>} [server.env]
 * @param {string} [server.versionOf] The package whose version the tables show.
 * @returns {Contender}
 */
export function scripted({ name, label, script = `${name}.js`, args = [], env, versionOf }) {
  return {
    name,
    label,
    launch: ({ handler }, { node }) => ({
      command: [node, projectFile(`bench/servers/${script}`), handler, ...args],
      env,
      version: versionOf && packageVersion(versionOf),
    }),
  };
}

export const citrine = scripted({ name: 'citrine', label: 'citrine-http' });
export const uws = scripted({ name: 'uws', label: 'uWebSockets.js', versionOf: 'uWebSockets.js' });
export const fastify = scripted({ name: 'fastify', label: 'Fastify', versionOf: 'fastify' });
export const nodeHttp = scripted({ name: 'node', label: 'node:http' });

/** @type {Contender} */
export const bun = {
  name: 'bun',
  label: 'Bun',
  launch({ handler }) {
    for (const program of [projectFile('node_modules/@oven/bun-linux-x64/bin/bun'), 'bun']) {
      const version = programVersion(program);
      if (version) return { command: [program, projectFile('bench/servers/bun.js'), handler], version };
    }
    throw new Error('neither the optional package @oven/bun-linux-x64 nor `bun` on PATH was found');
  },
};

/** @type {Contender} */
export const floor = {
  name: 'floor',
  label: 'C floor',
  launch({ requests, reply }) {
    const { type, body } = reply(requests[0]);
    return { command: [compiledFloor(), `${type}; charset=utf-8`, body] };
  },
};

/** @returns {string} The floor's executable, compiled again whenever its source is newer. */
function compiledFloor() {
  if (process.platform !== 'linux') throw new Error('it uses epoll, which only Linux has');
  const source = projectFile('bench/servers/floor.c');
  const program = projectFile('.cache/floor');
  if (existsSync(program) && statSync(program).mtimeMs > statSync(source).mtimeMs) return program;

  const compiler = process.env.CC ?? 'cc';
  if (!programVersion(compiler)) throw new Error(`it needs a C compiler, and ${compiler} was not found`);
  mkdirSync(dirname(program), { recursive: true });
  // Renamed into place, so that another run never starts a half-written file.
  const partial = `${program}.${process.pid}`;
  execFileSync(compiler, ['-O2', '-o', partial, source], { stdio: 'pipe' });
  renameSync(partial, program);
  return program;
}

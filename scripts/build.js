// Brings a checkout up to date: dependencies, the addon and dist/. It skips what is current.
//
//   --lenient   go on without the addon if it cannot be compiled, as an install must
//   --prebuild  also copy the addon to prebuilds/, for a tarball
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  utimesSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { parseArgs } from 'node:util';
import { compileAddon, LOCAL_BUILD, PREBUILD, ROOT, run } from './addon.js';
import { writeRequireEntries } from './require-entries.js';

const { values: flags } = parseArgs({
  options: { lenient: { type: 'boolean' }, prebuild: { type: 'boolean' } },
});
const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/**
 * @param {string} problem
 * @returns {never}
 */
function fail(problem) {
  console.error(problem);
  process.exit(1);
}

/**
 * @param {string} folder
 * @param {RegExp} pattern
 * @returns {string[]} the paths of the matching files below the folder, from the root
 */
function filesIn(folder, pattern) {
  const names = readdirSync(join(ROOT, folder), { recursive: true });
  return names.filter((name) => pattern.test(name)).map((name) => join(folder, name));
}

/**
 * @param {string} product
 * @param {string[]} sources
 * @returns {boolean}
 */
function isCurrent(product, sources) {
  const builtAt = statSync(product, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  return sources.every((source) => statSync(join(ROOT, source)).mtimeMs <= builtAt);
}

function installDependencies() {
  const names = Object.keys({ ...manifest.dependencies, ...manifest.devDependencies });
  if (names.every((name) => existsSync(join(ROOT, 'node_modules', name)))) return;
  // The flags undo those of an outer `npm pack --dry-run` or `npm install --global`, which npm passes down.
  const args = ['ci', '--include=dev', '--ignore-scripts', '--no-dry-run', '--no-global'];
  if (!run('npm', args)) fail('The dependencies could not be installed.');
}

function buildAddon() {
  if (isCurrent(LOCAL_BUILD, ['binding.gyp', ...filesIn('native', /\.(cc|h)$/)])) return;
  // make leaves it alone if the newer file is not one of its sources.
  if (compileAddon()) utimesSync(LOCAL_BUILD, new Date(), new Date());
  else if (!flags.lenient)
    fail('The addon could not be compiled. It needs python3, make and a C++20 compiler.');
}

function buildJavaScript() {
  const sources = [
    'package.json',
    'tsconfig.json',
    'scripts/require-entries.js',
    ...filesIn('src', /\.c?ts$/),
  ];
  if (isCurrent(join(ROOT, 'dist/cjs/package.json'), sources)) return;
  if (!run(process.execPath, ['node_modules/typescript/bin/tsc']))
    fail('The TypeScript could not be compiled.');
  chmodSync(join(ROOT, manifest.bin['citrine-http']), 0o755);
  writeRequireEntries();
}

function copyPrebuild() {
  mkdirSync(dirname(PREBUILD), { recursive: true });
  cpSync(LOCAL_BUILD, PREBUILD);
  run('strip', ['-x', PREBUILD]);
}

installDependencies();
buildAddon();
buildJavaScript();
if (flags.prebuild) copyPrebuild();

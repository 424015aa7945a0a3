import { spawnSync } from 'node:child_process';
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { projectFile } from '../contenders.js';
import { scratchDirectory } from '../lib/children.js';
import { median, rotate } from '../lib/statistics.js';
import { printTable, progress } from '../lib/table.js';

export const description = 'what importing the Lambda example adds to a bare Node.js start';

export const defaults = { rounds: 41 };

/** What the bundled example may add, in milliseconds. */
const BUDGET = 30;

const EXAMPLE = projectFile('examples/anywhere/lambda.js');

/** Each form of the example, with an empty file of its module format to compare it to. */
function prepare() {
  const directory = scratchDirectory();
  const empty = (extension) => {
    const file = join(directory, `empty.${extension}`);
    writeFileSync(file, '');
    return file;
  };
  const bundled = (format, extension) => {
    const file = join(directory, `index.${extension}`);
    buildSync({
      entryPoints: [EXAMPLE],
      bundle: true,
      platform: 'node',
      format,
      outfile: file,
      logLevel: 'error',
    });
    return { name: `bundle, ${format}`, file, bare: empty(extension), size: statSync(file).size };
  };
  return [
    bundled('esm', 'mjs'),
    bundled('cjs', 'cjs'),
    { name: 'not bundled', file: EXAMPLE, bare: empty('mjs') },
  ];
}

/** Milliseconds from the spawn of a process that runs `file` to its exit. */
function timeStart(node, file) {
  const start = performance.now();
  const { status, stderr, error } = spawnSync(node, [file], { stdio: ['ignore', 'ignore', 'pipe'] });
  if (status !== 0) throw error ?? new Error(`${file} failed: ${stderr}`);
  return performance.now() - start;
}

/** @param {import('../lib/options.js').Options} options */
export async function run({ node, rounds }) {
  const forms = prepare().map((form) => ({ ...form, samples: [] }));
  for (const { file } of forms) timeStart(node, file);
  progress(`${rounds} round(s)`);
  for (let round = 0; round < rounds; round++) {
    for (const { file, bare, samples } of rotate(forms, round)) {
      samples.push({ bare: timeStart(node, bare), loaded: timeStart(node, file) });
    }
  }
  progress();

  const results = forms.map(({ name, size, samples }) => ({
    name,
    size,
    bare: median(samples.map(({ bare }) => bare)),
    loaded: median(samples.map(({ loaded }) => loaded)),
    // Of neighbouring starts, so that drift in the machine's speed cancels.
    added: median(samples.map(({ bare, loaded }) => loaded - bare)),
  }));
  console.log(`Whole processes, from spawn to exit; medians of ${rounds} round(s)\n`);
  printTable(
    ['example', 'KiB', 'bare ms', 'with it ms', 'added ms'],
    results.map(({ name, size, bare, loaded, added }) => [name, size / 1024, bare, loaded, added]),
  );
  const withinBudget = results.every(({ size, added }) => size === undefined || added < BUDGET);
  console.log(`The bundles are ${withinBudget ? 'within' : 'OVER'} their budget of ${BUDGET} ms.`);
  if (!withinBudget) process.exitCode = 1;
  return { budget: BUDGET, results };
}

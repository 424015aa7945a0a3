import { spawnSync } from 'node:child_process';
import { statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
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

/** What most applications add first. It loads find-my-way and node:assert. */
const WITH_ROUTER = "import { Router } from 'citrine-http'; new Router().get('/users/:id', () => {});";

/** Each form of the example, with an empty file of its module format to compare it to. */
function prepare() {
  const directory = scratchDirectory();
  const empty = (extension) => {
    const file = join(directory, `empty.${extension}`);
    writeFileSync(file, '');
    return file;
  };
  const bundled = (name, format, more = '') => {
    const extension = format === 'esm' ? 'mjs' : 'cjs';
    const file = join(scratchDirectory(), `index.${extension}`);
    const stdin = { contents: `export * from './lambda.js'; ${more}`, resolveDir: dirname(EXAMPLE) };
    buildSync({ stdin, bundle: true, platform: 'node', format, outfile: file });
    return { name, file, bare: empty(extension), size: statSync(file).size, hasBudget: more === '' };
  };
  return [
    bundled('bundle, esm', 'esm'),
    bundled('bundle, cjs', 'cjs'),
    bundled('bundle, esm, plus a Router', 'esm', WITH_ROUTER),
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

  const results = forms.map(({ name, size, hasBudget, samples }) => ({
    name,
    hasBudget,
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
  const withinBudget = results.every(({ hasBudget, added }) => !hasBudget || added < BUDGET);
  console.log(
    `The example's own bundles are ${withinBudget ? 'within' : 'OVER'} their budget of ${BUDGET} ms.`,
  );
  if (!withinBudget) process.exitCode = 1;
  return { budget: BUDGET, results };
}

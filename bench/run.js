// Runs one suite. A suite is a file in suites/ that exports:
//   description   one line, for --list
//   run(options)  prints its tables. What it returns goes to --json, and a `chart` in that to --chart.
//   loads         optional: `{ name, description }` for each, for --list
//   defaults      optional: its own defaults for rounds, duration, warmup or connections
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { drawChart } from './lib/chart.js';
import { describeMachine } from './lib/machine.js';
import { HELP, parseCommand, select, UsageError } from './lib/options.js';
import { progress } from './lib/table.js';

const directory = new URL('suites/', import.meta.url);
const suites = readdirSync(directory)
  .filter((file) => file.endsWith('.js'))
  .map((file) => ({ name: basename(file, '.js'), load: () => import(new URL(file, directory)) }));

/** @param {string} name */
function loadSuite(name) {
  return select(suites, [name], 'suite')[0].load();
}

async function printSuites() {
  for (const { name, load } of suites) {
    const { description, loads = [] } = await load();
    console.log(`${name.padEnd(18)}${description}`);
    for (const each of loads) console.log(`  ${each.name.padEnd(18)}${each.description}`);
  }
}

/** @param {string[]} args */
async function main(args) {
  const defaultsOf = async (name) => (await loadSuite(name)).defaults;
  const { suite, list, help, options } = await parseCommand(args, defaultsOf);
  if (help) return console.log(HELP);
  if (list) return printSuites();

  // Found now, not after minutes of measuring.
  for (const file of [options.json, options.chart]) {
    if (file && !existsSync(dirname(file))) throw new UsageError(`cannot write ${file}: no such directory`);
  }
  const { description, run } = await loadSuite(suite);
  const machine = describeMachine(options.node);
  console.log(`${suite}: ${description}\n${machine}\n`);
  const results = await run(options);

  if (options.json) {
    const record = { suite, date: new Date().toISOString(), machine, options, results };
    writeFileSync(options.json, `${JSON.stringify(record, null, 2)}\n`);
  }
  if (options.chart) {
    if (!results?.chart) throw new UsageError(`--chart: the ${suite} suite draws no chart`);
    writeFileSync(options.chart, drawChart(results.chart));
  }
}

try {
  await main(process.argv.slice(2));
} catch (error) {
  progress();
  if (!(error instanceof UsageError)) throw error;
  console.error(`bench: ${error.message}`);
  process.exit(2);
}

import { readFileSync } from 'node:fs';
import t from 'tap';
import { cases } from './cases/index.js';
import { hosts } from './hosts.js';

/** The matrix as Markdown: a mark for each case that a host runs, and the number of a reason for each skip. */
function matrix() {
  const reasons = [];
  const cell = (reason) => {
    if (reason === undefined) return '✓';
    if (!reasons.includes(reason)) reasons.push(reason);
    return `(${reasons.indexOf(reason) + 1})`;
  };
  const rows = [
    ['case', ...hosts.map(({ name }) => name)],
    ['---', ...hosts.map(() => ':-:')],
    ...cases.map(({ name, needs }) => [name, ...hosts.map(({ lacks }) => cell(lacks[needs]))]),
  ];
  const notes = reasons.map((reason, i) => `${i + 1}. ${reason}`);
  return [...rows.map((row) => `| ${row.join(' | ')} |`), '', ...notes].join('\n');
}

t.test('docs/hosts.md shows the matrix that the suite runs', async (t) => {
  const page = readFileSync(new URL('../../docs/hosts.md', import.meta.url), 'utf8');
  t.equal(/^\| case \|.*?\n\n.*?(?=\n\n|\n?$(?!.))/ms.exec(page)?.[0], matrix());
});

t.test('whatever a host lacks, some case needs', async (t) => {
  const lacked = new Set(hosts.flatMap(({ lacks }) => Object.keys(lacks)));
  t.same([...lacked].sort(), [...new Set(cases.flatMap(({ needs }) => needs ?? []))].sort());
});

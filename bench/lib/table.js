/**
 * Three significant digits or the whole part, whichever is longer: 0.790, 14.6, 81,234.
 * A figure that could not be measured shows as a dash.
 * @param {number | undefined} value
 * @returns {string}
 */
export function formatNumber(value) {
  if (!Number.isFinite(value)) return '-';
  if (value === 0) return '0';
  return Math.abs(value) >= 99.95 ? Math.round(value).toLocaleString('en-US') : value.toPrecision(3);
}

/**
 * Prints an aligned Markdown table, which reads in a terminal and pastes into a page.
 * Numbers go through `formatNumber`. The first column is aligned left and the others right.
 * @param {string[]} headings
 * @param {(string | number | undefined)[][]} rows
 */
export function printTable(headings, rows) {
  const text = [headings, ...rows].map((row) =>
    headings.map((_, column) => (typeof row[column] === 'string' ? row[column] : formatNumber(row[column]))),
  );
  const widths = headings.map((_, column) => Math.max(3, ...text.map((row) => row[column].length)));
  const rule = widths.map((width, column) => (column ? ':' : '').padStart(width, '-'));
  for (const row of text.toSpliced(1, 0, rule)) {
    const cells = row.map((cell, column) => cell[column ? 'padStart' : 'padEnd'](widths[column]));
    console.log(`| ${cells.join(' | ')} |`);
  }
  console.log();
}

/**
 * Says what is running, on stderr so that stdout holds only results. A terminal keeps one line.
 * @param {string} [message] None clears the line.
 */
export function progress(message = '') {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${message.slice(0, process.stderr.columns - 1)}`);
  else if (message) process.stderr.write(`${message}\n`);
}

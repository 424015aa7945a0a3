import { formatNumber } from './table.js';

/**
 * @typedef {object} Chart
 * @property {string} title What the bars measure, and which way is better.
 * @property {{ title: string, bars: { label: string, value: number, ours: boolean }[] }[]} panels
 */

// The background is left clear. These colours have a contrast of about 4:1 on white and on near black.
const INK = '#767e88';
const OURS = '#b87400';

const COLUMNS = 2;
const PANEL_WIDTH = 420;
const LABEL_WIDTH = 130;
/** Leaves room after the longest bar for its figure. */
const BAR_WIDTH = 215;
const ROW = 22;

/**
 * Draws a panel of horizontal bars for each load. Each panel has its own scale, from zero.
 * @param {Chart} chart
 * @returns {string} An SVG document.
 */
export function drawChart({ title, panels }) {
  const panelHeight = (Math.max(0, ...panels.map(({ bars }) => bars.length)) + 2) * ROW;
  const width = COLUMNS * PANEL_WIDTH;
  const height = 2 * ROW + Math.ceil(panels.length / COLUMNS) * panelHeight;
  const groups = panels.map((panel, index) => {
    const x = (index % COLUMNS) * PANEL_WIDTH;
    const y = 2 * ROW + Math.floor(index / COLUMNS) * panelHeight;
    return `<g transform="translate(${x} ${y})">\n${drawPanel(panel)}\n</g>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img" font-family="system-ui, sans-serif" font-size="13" fill="${INK}">
<title>${escapeText(title)}</title>
<text x="8" y="${ROW}" font-size="16" font-weight="600">${escapeText(title)}</text>
${groups.join('\n')}
</svg>
`;
}

/** @param {Chart['panels'][number]} panel */
function drawPanel({ title, bars }) {
  const longest = Math.max(...bars.map(({ value }) => value));
  const rows = bars.map(({ label, value, ours }, index) => {
    const length = value > 0 ? Math.max(1, Math.round((value / longest) * BAR_WIDTH)) : 0;
    return [
      `<g transform="translate(${LABEL_WIDTH} ${(index + 1) * ROW})"${ours ? ` fill="${OURS}" font-weight="600"` : ''}>`,
      `<text x="-8" y="13" text-anchor="end">${escapeText(label)}</text>`,
      `<rect width="${length}" height="16" rx="2"/>`,
      `<text x="${length + 6}" y="13">${formatNumber(value)}</text></g>`,
    ].join('');
  });
  return [`<text x="8" y="13" font-weight="600">${escapeText(title)}</text>`, ...rows].join('\n');
}

/** @param {string} text */
function escapeText(text) {
  return text.replace(/[<>&]/g, (character) => `&#${character.charCodeAt(0)};`);
}

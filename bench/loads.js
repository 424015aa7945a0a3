// The requests and loads that several suites share.
import { GREETING, greeting } from './servers/work.js';

/** @typedef {import('./lib/load.js').Load} Load */

/** With Host, the nine headers of a browser's `fetch`. */
export const BROWSER_HEADERS = {
  'User-Agent': 'Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0',
  Accept: 'application/json, text/plain, */*',
  'Accept-Language': 'en-GB,en;q=0.9',
  'Accept-Encoding': 'gzip, deflate, br, zstd',
  Referer: 'https://example.com/account/orders',
  Cookie: 'session=6f1c2a9e4b7d48f0a3c5e8d1b2f49a70; theme=dark',
  'Sec-Fetch-Mode': 'cors',
  'Sec-Fetch-Site': 'same-origin',
};

/**
 * @param {unknown} value
 * @returns {import('./lib/load.js').Reply}
 */
export function jsonReply(value) {
  return { type: 'application/json', body: JSON.stringify(value) };
}

/** @type {Load} */
export const json = {
  name: 'json',
  description: 'a small JSON reply',
  handler: 'json',
  requests: [{}],
  reply: () => jsonReply(greeting()),
};

/** @type {Load} */
export const lookup = {
  name: 'async',
  description: 'nine browser headers; the handler reads one, awaits, and replies with JSON',
  handler: 'lookup',
  requests: [{ headers: BROWSER_HEADERS }],
  reply: ({ headers }) => jsonReply({ message: GREETING, language: headers['Accept-Language'] }),
};

// The application's share of each load. Every server calls the same functions, so that what differs
// between them is only the way a request comes in and a reply goes out.

export const JSON_TYPE = 'application/json; charset=utf-8';
export const TEXT_TYPE = 'text/plain; charset=utf-8';
export const GREETING = 'Hello, World!';

const SENTENCE = 'Grüße aus Zürich, 東京 and Αθήνα: most of a page is still plain ASCII markup and words. ';
/** 100 KiB once encoded. It stays a string, so that each reply has to encode it. */
export const PAGE = SENTENCE.repeat(Math.ceil((100 * 1024) / Buffer.byteLength(SENTENCE)));

export const PIECES = Array.from({ length: 100 }, (_, index) => `${`piece ${index} `.padEnd(63, '.')}\n`);

/** @returns {{ message: string }} A new object, which each reply has to serialise. */
export function greeting() {
  return { message: GREETING };
}

/**
 * Stands for a look-up that finds its answer in a cache.
 * @param {string} language
 * @returns {Promise<{ message: string, language: string }>}
 */
export async function localGreeting(language) {
  return { message: GREETING, language };
}

/**
 * @param {{ id: number, items: { quantity: number, cents: number }[] }} order
 * @returns {{ id: number, cents: number }}
 */
export function receipt({ id, items }) {
  return { id, cents: items.reduce((sum, { quantity, cents }) => sum + quantity * cents, 0) };
}

/** @returns {Promise<void>} Resolves on a 1 ms timer. */
export function pause() {
  return new Promise((resolve) => setTimeout(resolve, 1));
}

let tags = 0;

/** @returns {string} An entity tag that no earlier reply has had. */
export function nextTag() {
  return `"${++tags}"`;
}

/**
 * The handler that the command line names.
 * @template T
 * @param {Record<string, T>} handlers
 * @returns {T}
 */
export function chosen(handlers) {
  const name = process.argv[2];
  if (!Object.hasOwn(handlers, name)) throw new Error(`this server has no "${name}" handler`);
  return handlers[name];
}

/**
 * Tells the harness that the server accepts.
 * @param {number} port
 * @param {string} [scheme]
 */
export function announce(port, scheme = 'http') {
  console.log(`Listening on ${scheme}://127.0.0.1:${port}`);
}

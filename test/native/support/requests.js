// Builds raw requests. Strings are Latin-1: one character is one byte.

/** A head of exactly these lines. */
export const head = (...lines) => `${lines.join('\r\n')}\r\n\r\n`;

export const get = (target, ...fields) => head(`GET ${target} HTTP/1.1`, 'Host: a', ...fields);

export const post = (...fields) => head('POST / HTTP/1.1', 'Host: a', ...fields);

/** A chunked POST, with the body's framing as given. */
export const chunked = (framed) => post('Transfer-Encoding: chunked') + framed;

/** What trails a case, to show that no byte moves across the end of a request. */
export const NEXT = get('/next');

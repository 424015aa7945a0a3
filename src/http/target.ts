// The four forms of a request target (RFC 9112, 3.2): `/path?query`, `http://host/path?query`,
// `host:port` and `*`. None may have a fragment, but one that is sent ends the path or the query.
import { isUtf8 } from 'node:buffer';
import { percentEncode } from './syntax.js';

const SCHEME_AND_AUTHORITY = /^[a-z][a-z0-9+.-]*:\/\/([^/?#]*)/i;
/** A host and port, with nothing that would move the start of the URL's path. */
const AUTHORITY = /^[^/\\?#@\s]+$/;
const SLASH = 0x2f;
const QUESTION_MARK = 0x3f;

/** What a path holds with no escape: `pchar` and `/` of RFC 3986, 3.3, and the `[]|` that clients leave alone. */
const PLAIN = /[\w\-.~!$&'()*+,;=:@[\]|/]/;
const IS_PLAIN = Uint8Array.from({ length: 128 }, (_, code) => Number(PLAIN.test(String.fromCharCode(code))));

/** An escape, what may be one character in raw UTF-8, or any other character that is not plain. */
const NOT_PLAIN = new RegExp(
  `%[0-9A-Fa-f]{2}|[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[^${PLAIN.source.slice(1, -1)}%]`,
  'gu',
);

/**
 * The path in its one spelling, so that a guard sees what a router or a file handler will act on. `.`, `..`
 * and `//` stay, as nothing here takes them for another path. The last two forms stand for themselves.
 */
export function pathOf(target: string): string {
  if (target.charCodeAt(0) !== SLASH) return respelledPathOf(target);
  // Nearly every path is plain, and is then found in this one pass.
  for (let i = 1; i < target.length; i++) {
    const code = target.charCodeAt(i);
    if (code < 128 && IS_PLAIN[code] === 1) continue;
    return code === QUESTION_MARK ? target.slice(0, i) : respelledPathOf(target);
  }
  return target;
}

function respelledPathOf(target: string): string {
  const end = target.search(/[?#]/);
  const path = (end === -1 ? target : target.slice(0, end)).replace(SCHEME_AND_AUTHORITY, '') || '/';
  return path.charCodeAt(0) === SLASH ? path.replace(NOT_PLAIN, respell) : path;
}

function respell(text: string, at: number, path: string): string {
  if (text[0] !== '%') {
    // A target holds each byte as one character. What is not UTF-8 then is taken as the characters it shows.
    const bytes = Buffer.from(text, 'latin1');
    return percentEncode(text >= '\xc2' && text < '\xf5' && isUtf8(bytes) ? bytes.toString() : text);
  }
  const code = Number.parseInt(text.slice(1), 16);
  // After a stray `%`, a decoded digit would make a new escape: `%%361` must not become `%61`.
  const followsStray = path[at - 1] === '%' || (path[at - 2] === '%' && /[0-9a-f]/i.test(path[at - 1]));
  return IS_PLAIN[code] === 1 && code !== SLASH && !followsStray
    ? String.fromCharCode(code)
    : text.toUpperCase();
}

/** What lies between the first `?` and any fragment. */
export function queryOf(target: string): string {
  const start = target.indexOf('?') + 1;
  if (start === 0) return '';
  const end = target.indexOf('#');
  return end === -1 ? target.slice(start) : target.slice(start, end);
}

export function parseQuery(query: string): URLSearchParams {
  // The constructor strips one leading `?`, which must not be one of the query's own.
  return new URLSearchParams(query.charCodeAt(0) === QUESTION_MARK ? `?${query}` : query);
}

/** The host that a request is for, with no port or brackets. The target wins over `Host` (RFC 9112, 3.2.2). */
export function hostnameOf(method: string, target: string, host: string | undefined): string | undefined {
  const authority = method === 'CONNECT' ? target : (SCHEME_AND_AUTHORITY.exec(target)?.[1] ?? host);
  const match = authority === undefined ? null : /^(?:.*@)?(?:\[([^\]]*)\]|([^:]*))/.exec(authority);
  return (match?.[1] ?? match?.[2])?.toLowerCase() || undefined;
}

/** The origin that has `authority`, or `undefined` if that is not a host and port. */
export function parseOrigin(authority: string, secure: boolean): string | undefined {
  const origin = `${secure ? 'https' : 'http'}://${authority}`;
  return AUTHORITY.test(authority) && URL.canParse(origin) ? new URL(origin).origin : undefined;
}

/** A path or a part of one with its escapes decoded, or `undefined` if one is malformed or not UTF-8. */
export function decodePath(path: string): string | undefined {
  if (!path.includes('%')) return path;
  try {
    return decodeURIComponent(path);
  } catch {
    return undefined;
  }
}

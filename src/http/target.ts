// The four forms of a request target (RFC 9112, 3.2): `/path?query`, `http://host/path?query`,
// `host:port` and `*`.

const SCHEME_AND_AUTHORITY = /^[a-z][a-z0-9+.-]*:\/\/([^/?]*)/i;
const SLASH = 0x2f;

/** The path, still percent-encoded. The last two forms have none, and stand for themselves. */
export function pathOf(target: string): string {
  const queryAt = target.indexOf('?');
  const path = queryAt === -1 ? target : target.slice(0, queryAt);
  if (path.charCodeAt(0) === SLASH) return path;
  return path.replace(SCHEME_AND_AUTHORITY, '') || '/';
}

/** What follows the first `?`. */
export function queryOf(target: string): string {
  const queryAt = target.indexOf('?');
  return queryAt === -1 ? '' : target.slice(queryAt + 1);
}

/** The host that a request is for, with no port or brackets. The target wins over `Host` (RFC 9112, 3.2.2). */
export function hostnameOf(method: string, target: string, host: string | undefined): string | undefined {
  const authority = method === 'CONNECT' ? target : (SCHEME_AND_AUTHORITY.exec(target)?.[1] ?? host);
  const match = authority === undefined ? null : /^(?:.*@)?(?:\[([^\]]*)\]|([^:]*))/.exec(authority);
  return (match?.[1] ?? match?.[2])?.toLowerCase() || undefined;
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

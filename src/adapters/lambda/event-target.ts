// Each service has done something else to the path and the query. This undoes it.
import { percentEncode } from '../../http/syntax.js';
import { isFromHttpApi, type LambdaInvocation } from './invocation.js';

/** All but the characters of a path (RFC 3986, 3.3), for text in which `%` stands for itself. */
const NOT_IN_PATH = /[^\w\-.~!$&'()*+,;=:@/]+/gu;
/** What cannot be in a path that is encoded already. Only an event written by hand has any. */
const NOT_IN_ENCODED_PATH = /[^!-~]+|[?#]/gu;
/** All but the unreserved characters (RFC 3986, 2.3). */
const RESERVED = /[^\w\-.~]+/gu;

/** One of an event's maps, of single values or of lists. */
export type EventMap = Readonly<Record<string, string | readonly string[] | undefined>> | null | undefined;

/** The request target that the client sent, less the stage and `basePath`. */
export function targetOf(invocation: LambdaInvocation, basePath: string): string {
  const path = stripPrefix(pathOf(invocation), basePath);
  const query = queryOf(invocation);
  return `${path.startsWith('/') ? '' : '/'}${path}${query === '' ? '' : `?${query}`}`;
}

/** The pairs of the multi-value map. The other repeats its last values, so it counts only if it is alone. */
export function pairsOf(multi: EventMap, single?: EventMap): [string, string][] {
  const entries = Object.entries(multi ?? {});
  return (entries.length > 0 ? entries : Object.entries(single ?? {})).flatMap(([name, values]) =>
    [values ?? []].flat().map((value): [string, string] => [name, String(value)]),
  );
}

/** A `basePath` option as the encoded prefix to strip: empty, or from a slash to the end of a segment. */
export function prefixOf(basePath: string): string {
  const segments = basePath.split('/').filter((segment) => segment !== '');
  return segments.map((segment) => `/${segment.replace(NOT_IN_ENCODED_PATH, percentEncode)}`).join('');
}

function pathOf(invocation: LambdaInvocation): string {
  const { kind, event } = invocation;
  const given = kind === 'rest-api' || kind === 'alb' ? event.path : event.rawPath;
  const stage = kind !== 'alb' && isFromHttpApi(invocation) ? event.requestContext?.stage : undefined;
  const path = stage && stage !== '$default' ? stripPrefix(given, `/${stage}`) : given;
  return path.replace(kind === 'http-api' ? NOT_IN_PATH : NOT_IN_ENCODED_PATH, percentEncode);
}

function queryOf({ kind, event }: LambdaInvocation): string {
  if (kind !== 'rest-api' && kind !== 'alb') return event.rawQueryString ?? '';
  const restore = (text: string) => (kind === 'alb' ? text : text.replace(RESERVED, percentEncode));
  return pairsOf(event.multiValueQueryStringParameters, event.queryStringParameters)
    .map(([name, value]) => `${restore(name)}=${restore(value)}`)
    .join('&');
}

/** Strips whole segments only: `/prod` is no prefix of `/products`. */
function stripPrefix(path: string, prefix: string): string {
  return path === prefix || path.startsWith(`${prefix}/`) ? path.slice(prefix.length) : path;
}

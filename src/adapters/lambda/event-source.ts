import { HttpHeaders } from '../../http/headers.js';
import { HttpRequest } from '../../http/request.js';
import { DetachedSource, type Peer } from '../../http/request-source.js';
import { IO } from '../../io/io.js';
import { pairsOf, targetOf } from './event-target.js';
import type { LambdaInvocation } from './invocation.js';

/** What a service reports of the client's connection. */
interface Connection {
  address: string | undefined;
  version: string | undefined;
  secure: boolean;
}

/** The request that an event describes. */
export function requestOf(invocation: LambdaInvocation, basePath: string, signal: AbortSignal): HttpRequest {
  const source = new EventSource(invocation, signal);
  return new HttpRequest(methodOf(invocation), targetOf(invocation, basePath), undefined, undefined, source);
}

export function methodOf({ kind, event }: LambdaInvocation): string {
  return kind === 'rest-api' || kind === 'alb' ? event.httpMethod : event.requestContext.http.method;
}

class EventSource extends DetachedSource {
  override readonly version: string;
  override readonly secure: boolean;
  private readonly address: string | undefined;

  constructor(
    readonly platform: LambdaInvocation,
    private readonly signal: AbortSignal,
  ) {
    const { body, isBase64Encoded } = platform.event;
    const bytes = Buffer.from(body ?? '', isBase64Encoded ? 'base64' : 'utf8');
    const headers = headersOf(platform, bytes.length);
    super(headers, () => IO.from(bytes));
    const { address, version, secure } = connectionOf(platform, headers);
    this.address = address;
    this.version = version ?? 'HTTP/1.1';
    this.secure = secure;
  }

  override remotePeer(): Peer {
    return { address: this.address, port: undefined };
  }

  override openSignal(): AbortSignal {
    return this.signal;
  }
}

function headersOf({ kind, event }: LambdaInvocation, bodySize: number): HttpHeaders {
  const isV1 = kind === 'rest-api' || kind === 'alb';
  const pairs = isV1 ? pairsOf(event.multiValueHeaders, event.headers) : pairsOf(event.headers);
  if (!isV1 && event.cookies?.length) {
    // A function URL sends the header as well, and each cookie must count once.
    const others = pairs.filter(([name]) => name.toLowerCase() !== 'cookie');
    pairs.splice(0, pairs.length, ...others, ['cookie', event.cookies.join('; ')]);
  }
  const headers = HttpHeaders.fromRaw(pairs.flat().map(asOnTheWire));
  // The body is whole by now, and what the client declared may be missing or describe another form of it.
  headers.delete('transfer-encoding');
  if (bodySize > 0 || headers.has('content-length')) headers.set('content-length', bodySize);
  const domain = kind === 'alb' ? undefined : event.requestContext?.domainName;
  if (domain && !headers.has('host')) headers.appendField('host', 'host', domain);
  return headers;
}

/** Header text is one character a byte on every host, so text that a service has decoded is encoded again. */
function asOnTheWire(text: string): string {
  return /[\u0100-\uffff]/.test(text) ? Buffer.from(text).toString('latin1') : text;
}

function connectionOf({ kind, event }: LambdaInvocation, headers: HttpHeaders): Connection {
  if (kind === 'rest-api') {
    const { requestContext } = event;
    return { address: requestContext?.identity?.sourceIp, version: requestContext?.protocol, secure: true };
  }
  if (kind !== 'alb') {
    const { sourceIp, protocol } = event.requestContext.http;
    return { address: sourceIp, version: protocol, secure: true };
  }
  // Only the last entry is the load balancer's own: the client can forge those before it.
  const lastOf = (name: string) => headers.get(name)?.split(',').at(-1)?.trim();
  const address = lastOf('x-forwarded-for')?.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2');
  return { address, version: undefined, secure: lastOf('x-forwarded-proto') === 'https' };
}

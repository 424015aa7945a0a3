// Makes node:http's request of the addon's, and decides which of the server's events it is.
import { METHODS, maxHeaderSize } from 'node:http';
import { readFields, readMethod, readTarget } from '../../engines/native/batch-text.js';
import { Event, Field, RequestFlag } from '../../engines/native/boundary.js';
import { refusalError } from './client-error.js';
import { type HttpServer, type Incoming, NODE_MAJOR, type Outgoing } from './internals.js';
import { setRequestLine } from './messages.js';

/** What node:http keeps of the headers unless `maxHeadersCount` is set. */
const DEFAULT_HEADERS_COUNT = 1000;
/** From this version on it refuses a request with more, instead of dropping the rest. */
const REFUSES_EXCESS_SINCE = 22;
const CONTINUE = /(?:^|\W)100-continue(?:$|\W)/i;
const UPGRADE = /(?:^|,)\s*upgrade\s*(?:$|,)/i;

/** @internal Fills `req` from the request event at `events[i]`. */
export function readHead(
  req: Incoming,
  server: HttpServer,
  events: Int32Array,
  i: number,
  text: string,
): void {
  const http10 = (events[i + Event.Flags] & RequestFlag.Http10) !== 0;
  setRequestLine(req, readMethod(events, i, text), readTarget(events, i, text), http10);
  req.joinDuplicateHeaders = server.joinDuplicateHeaders;
  const raw = readFields(
    text,
    events[i + Event.At],
    events[i + Event.FieldsAt],
    events[i + Event.FieldCount],
  );
  req._addHeaderLines(raw, keptOf(raw, server));
}

/** How many names and values are within `maxHeadersCount`. */
function keptOf(raw: readonly string[], server: HttpServer): number {
  const most = 2 * (server.maxHeadersCount ?? DEFAULT_HEADERS_COUNT);
  return most > 0 ? Math.min(raw.length, most) : raw.length;
}

/** Whether `req.headers` has the lower-case name. It spares building them. */
function hasHeader({ rawHeaders: raw }: Incoming, server: HttpServer, name: string): boolean {
  for (let i = 0, end = keptOf(raw, server); i < end; i += 2) {
    if (raw[i].length === name.length && raw[i].toLowerCase() === name) return true;
  }
  return false;
}

/** The values that were sent for a lower-case name, those past `maxHeadersCount` included. */
function sentValues({ rawHeaders: raw }: Incoming, name: string): string[] {
  return raw.filter((_, i) => i % 2 === 1 && raw[i - 1].toLowerCase() === name);
}

/** @internal The body that came with the head, if any did. */
export function readWholeBody(events: Int32Array, i: number, text: string): Buffer | undefined {
  const size = events[i + Event.BodySize];
  if (size === 0) return undefined;
  const start = events[i + Event.FieldsAt] + events[i + Event.FieldCount] * Field.Size;
  return Buffer.from(text.slice(start, start + size), 'latin1');
}

/** @internal */
export function headLimit(server: HttpServer): number {
  return server.maxHeaderSize || maxHeaderSize;
}

/** @internal What node:http refuses and the addon does not. `size` is that of the head on the wire. */
export function findFault(req: Incoming, server: HttpServer, flags: number, size: number): Error | undefined {
  if ((flags & RequestFlag.MethodMask) === 0 && !METHODS.includes(req.method as string)) {
    return refusalError('HPE_INVALID_METHOD', 'Invalid method encountered');
  }
  const raw = req.rawHeaders;
  const tooMany = NODE_MAJOR >= REFUSES_EXCESS_SINCE && keptOf(raw, server) < raw.length;
  // The addon limits the request line and the fields apart.
  const tooLarge = size >= headLimit(server) && `${req.url}${raw.join('')}`.length >= headLimit(server);
  return tooMany || tooLarge ? refusalError('HPE_HEADER_OVERFLOW', 'Header overflow') : undefined;
}

/** @internal Whether a request with an Upgrade header, or a CONNECT, takes its connection out of HTTP. */
export function leavesHttp(req: Incoming, server: HttpServer): boolean {
  if (req.method === 'CONNECT') return true;
  // In node:http the parser decides this, and it sees the headers that `req.headers` leaves out.
  const namesProtocol = sentValues(req, 'upgrade').some((value) => value !== '');
  if (!namesProtocol || !sentValues(req, 'connection').some((value) => UPGRADE.test(value))) return false;
  return Boolean(server.shouldUpgradeCallback?.(req) ?? server.listenerCount('upgrade'));
}

/** @internal Hands the `ordinal`th request of a connection to the application, or answers for it. */
export function dispatch(server: HttpServer, req: Incoming, res: Outgoing, ordinal: number): void {
  const most = server.maxRequestsPerSocket ?? 0;
  if (req.httpVersionMinor === 0) {
    server.emit('request', req, res);
  } else if (server.requireHostHeader && !hasHeader(req, server, 'host')) {
    res.writeHead(400, ['Connection', 'close']);
    res.end();
  } else if (most > 0 && ordinal > most) {
    res.maxRequestsOnConnectionReached = true;
    server.emit('dropRequest', req, req.socket);
    res.writeHead(503);
    res.end();
  } else {
    if (ordinal === most) res.maxRequestsOnConnectionReached = true;
    if (hasHeader(req, server, 'expect')) meetExpectation(server, req, res);
    else server.emit('request', req, res);
  }
}

function meetExpectation(server: HttpServer, req: Incoming, res: Outgoing): void {
  res._expect_continue = CONTINUE.test(req.headers.expect ?? '');
  const event = res._expect_continue ? 'checkContinue' : 'checkExpectation';
  if (server.listenerCount(event) > 0) {
    server.emit(event, req, res);
  } else if (res._expect_continue) {
    res.writeContinue();
    server.emit('request', req, res);
  } else {
    res.writeHead(417);
    res.end();
  }
}

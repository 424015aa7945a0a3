import { HttpError } from '../../http/http-error.js';
import type { HttpRequest } from '../../http/request.js';
import { DetachedSource } from '../../http/request-source.js';
import { hostnameOf } from '../../http/target.js';
import type { IO } from '../../io/io.js';

/** The Fetch standard refuses to make a `Request` with these. */
const FORBIDDEN_METHOD = /^(?:CONNECT|TRACE|TRACK)$/i;
/** A host and port, with nothing that would move the start of the URL's path. */
const AUTHORITY = /^[^/\\?#@\s]+$/;

/** A standard `Request` for `request`. Its body is read only as fast as the application asks. */
export function toWebRequest(request: HttpRequest): Request {
  const { method, signal } = request;
  if (FORBIDDEN_METHOD.test(method) || !request.path.startsWith('/')) throw new HttpError(501);
  const body = hasBody(request) ? streamOf(request.bodyFromStart()) : null;
  return new Request(urlOf(request), { method, headers: [...request.headers], body, signal, duplex: 'half' });
}

function urlOf(request: HttpRequest): string {
  const authority = authorityOf(request);
  const origin = `${request.secure ? 'https' : 'http'}://${authority}`;
  if (!AUTHORITY.test(authority) || !URL.canParse(origin)) {
    throw new HttpError(400, 'The Host header is not a valid host', { code: 'ERR_INVALID_HOST' });
  }
  const { path, query } = request;
  return `${origin}${path}${query === '' ? '' : `?${query}`}`;
}

/** `Host`, unless an absolute target or a trusted proxy names another. */
function authorityOf({ headers, hostname }: HttpRequest): string {
  const host = headers.get('host');
  if (hostname === hostnameOf('GET', '/', host)) return host || 'localhost';
  return hostname?.includes(':') ? `[${hostname}]` : (hostname ?? 'localhost');
}

function hasBody({ method, contentLength, headers, source }: HttpRequest): boolean {
  if (/^(?:GET|HEAD)$/i.test(method) || contentLength === 0) return false;
  // Only on a connection must a body be announced.
  return contentLength !== undefined || headers.has('transfer-encoding') || source instanceof DetachedSource;
}

function streamOf(body: IO): ReadableStream<Uint8Array> {
  return new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        const chunk = await body.readChunk();
        if (chunk === null) controller.close();
        // A copy: the chunk may share its memory with other requests, and `chunk.buffer` would show them.
        else controller.enqueue(new Uint8Array(chunk));
      },
      cancel: () => body.abandonReading(),
    },
    // Nothing is read ahead, so an application that refuses a body never asks the client for it.
    { highWaterMark: 0 },
  );
}

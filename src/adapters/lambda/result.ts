import { isUtf8 } from 'node:buffer';
import type { HttpHeaders } from '../../http/headers.js';
import type { ResponseHead } from '../../http/sink.js';
import type { LambdaInvocation } from './invocation.js';

/** A buffered reply. Which of the optional members it has depends on the event that it answers. */
export interface LambdaResult {
  statusCode: number;
  /** For a load balancer, such as `200 OK`. */
  statusDescription?: string;
  headers?: Record<string, string>;
  multiValueHeaders?: Record<string, string[]>;
  cookies?: string[];
  body: string;
  isBase64Encoded: boolean;
}

/** @internal A reply in the form that the sender of the event takes. */
export function resultOf({ kind, event }: LambdaInvocation, head: ResponseHead, bytes: Buffer): LambdaResult {
  const { status, statusMessage, headers } = head;
  const coding = headers.get('content-encoding')?.toLowerCase() ?? 'identity';
  const isBase64Encoded = coding !== 'identity' || !isUtf8(bytes);
  const common = {
    statusCode: status,
    body: bytes.toString(isBase64Encoded ? 'base64' : 'utf8'),
    isBase64Encoded,
  };
  if (kind === 'rest-api') return { ...common, multiValueHeaders: listsOf(headers) };
  if (kind !== 'alb') return { ...common, ...headersAndCookies(headers) };

  const statusDescription = `${status} ${statusMessage || 'Unknown'}`;
  if (event.multiValueHeaders) return { ...common, statusDescription, multiValueHeaders: listsOf(headers) };
  return { ...common, statusDescription, headers: withOneCookie(headers) };
}

/** @internal Repeats joined with commas, and apart from them the cookies, which cannot be joined. */
export function headersAndCookies(all: HttpHeaders): { headers: Record<string, string>; cookies: string[] } {
  const { 'set-cookie': cookies = [], ...others } = listsOf(all);
  const joined = Object.entries(others).map(([name, values]) => [name, values.join(', ')]);
  return { headers: Object.fromEntries(joined), cookies };
}

function listsOf(headers: HttpHeaders): Record<string, string[]> {
  return Object.fromEntries(
    Object.entries(headers.toJSON()).map(([name, values]) => [name, [values].flat()]),
  );
}

function withOneCookie(all: HttpHeaders): Record<string, string> {
  const { headers, cookies } = headersAndCookies(all);
  if (cookies.length > 1) {
    // Each time, since each time a client loses a cookie.
    process.emitWarning(
      `This load balancer takes one Set-Cookie header, so only the last of ${cookies.length} cookies was sent. ` +
        'Turn on multi-value headers for its target group.',
      { code: 'ERR_LAMBDA_COOKIES_DROPPED' },
    );
  }
  return cookies.length === 0 ? headers : { ...headers, 'set-cookie': cookies[cookies.length - 1] };
}

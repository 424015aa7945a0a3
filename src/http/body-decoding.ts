import { codedError, messageOf } from '../io/errors.js';
import type { IO } from '../io/io.js';
import type { HttpHeaders } from './headers.js';
import { HttpError } from './http-error.js';

/** A body in memory. A string is pure ASCII, one character a byte. */
export type WholeBody = string | Buffer;

/** Reads a body to its end. Past `limit`, declared or real, throws an `HttpError` of 413. */
export async function readBody(body: IO, declared: number | undefined, limit: number): Promise<Buffer> {
  const tooLarge = () =>
    new HttpError(413, `The request body is larger than ${limit} bytes`, { code: 'ERR_BODY_TOO_LARGE' });
  if (declared !== undefined && declared > limit) throw tooLarge();
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    if (size > limit) throw tooLarge();
    chunks.push(chunk);
  }
  return Buffer.concat(chunks, size);
}

export function decodeText(body: WholeBody, _headers: HttpHeaders): string {
  return body.toString();
}

export function decodeJson(body: WholeBody, headers: HttpHeaders): unknown {
  try {
    return JSON.parse(decodeText(body, headers));
  } catch (cause) {
    const message = `The request body is not valid JSON: ${messageOf(cause)}`;
    throw new HttpError(400, message, { code: 'ERR_INVALID_JSON', cause });
  }
}

export async function decodeForm(_body: Buffer, _headers: HttpHeaders): Promise<FormData> {
  throw codedError('ERR_UNSUPPORTED', 'form() is not built yet');
}

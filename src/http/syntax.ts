import { codedTypeError, describe } from '../base/errors.js';

// RFC 9110, 5.6.2.
const TOKEN = /^[!#$%&'*+\-.^_`|~0-9A-Za-z]+$/;
// RFC 9110, 5.5: anything else could end the line, or has no single byte on the wire.
const NOT_FIELD_TEXT = /[^\t\x20-\x7e\x80-\xff]/;
const HEX_DIGITS = '0123456789ABCDEF';

/** Applications use few names, so each is checked and folded once. Bounded, as clients may pick names. */
const foldedNames = new Map<string, string>();
const MAX_FOLDED_NAMES = 1024;
const MAX_FOLDED_LENGTH = 64;

/** Whether `text` can be a method or a header name. */
export function isToken(text: unknown): text is string {
  return typeof text === 'string' && TOKEN.test(text);
}

/** Whether `text` can be a header value or a reason phrase. */
export function isFieldText(text: unknown): text is string {
  return typeof text === 'string' && !NOT_FIELD_TEXT.test(text);
}

/** The lower-case form of a header name, or `undefined` if no header can have that name. */
export function foldName(name: string): string | undefined {
  let folded = foldedNames.get(name);
  if (folded !== undefined) return folded;
  if (!isToken(name)) return undefined;
  folded = name.toLowerCase();
  if (foldedNames.size === MAX_FOLDED_NAMES) foldedNames.clear();
  if (name.length <= MAX_FOLDED_LENGTH) foldedNames.set(name, folded);
  return folded;
}

/** The lower-case form of a header name. Throws if it is not a token. */
export function checkName(name: string): string {
  const folded = foldName(name);
  if (folded !== undefined) return folded;
  throw codedTypeError('ERR_INVALID_HEADER_NAME', `${describe(name)} is not a valid header name`);
}

/** A header value as text. Throws if it could break the framing. */
export function checkValue(name: string, value: unknown): string {
  if (isFieldText(value)) return value;
  if (Number.isFinite(value)) return String(value);
  const cause =
    typeof value === 'string'
      ? 'holds a control character or a character outside Latin-1'
      : `must be a string or a number, not ${describe(value)}`;
  throw codedTypeError('ERR_INVALID_HEADER_VALUE', `The value of the ${name} header ${cause}`);
}

/** The number in a `Content-Length` value, or `undefined` if it is not one plain number. */
export function parseContentLength(value: string | undefined): number | undefined {
  return value !== undefined && /^\d{1,15}$/.test(value) ? Number(value) : undefined;
}

/** The items of a comma-separated header value, in lower case. Empty ones stay. */
export function tokensIn(value: string): string[] {
  return value.split(',').map((item) => item.trim().toLowerCase());
}

/** Whether a comma-separated header value lists `token`, which must be in lower case. */
export function listsToken(value: string | undefined, token: string): boolean {
  // No `split`, which costs more than all the rest for a list that is made anew for each request.
  for (let start = 0; value !== undefined && start + token.length <= value.length; ) {
    const comma = value.indexOf(',', start);
    const end = comma === -1 ? value.length : comma;
    const item = value.slice(start, end).trim();
    if (item.length === token.length && item.toLowerCase() === token) return true;
    start = end + 1;
  }
  return false;
}

/** Every UTF-8 byte of `text` as an escape. Unlike `encodeURIComponent`, it takes a lone surrogate. */
export function percentEncode(text: string): string {
  let escaped = '';
  for (const byte of Buffer.from(text)) escaped += `%${HEX_DIGITS[byte >> 4]}${HEX_DIGITS[byte & 15]}`;
  return escaped;
}

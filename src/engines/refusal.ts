/** Why a request is answered without a handler. It ends the connection. */
export class Refusal {
  constructor(
    readonly status: number,
    /** Shown to the client. */
    readonly cause: string,
  ) {}
}

export const LINE_TOO_LONG = new Refusal(414, 'The request line is too long (RFC 9112, 3)');
export const FIELDS_TOO_LARGE = new Refusal(431, 'The header or trailer fields are too large (RFC 6585, 5)');

/** The size on the wire of `[name, value, …]`, with `: ` and a line end for each field. */
export function fieldsSize(raw: readonly string[]): number {
  return raw.reduce((size, text) => size + text.length + 2, 0);
}

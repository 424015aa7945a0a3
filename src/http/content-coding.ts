import type { HttpHeaders } from './headers.js';
import { libraries } from './libraries.cjs';
import { listsToken } from './syntax.js';

/** Real clients send a handful of different values. Bounded in number and size, as any client may invent more. */
const MAX_REMEMBERED = 64;
const MAX_REMEMBERED_LENGTH = 128;

/** Ranks the content codings on offer by what a request accepts (RFC 9110, 12.5.3). */
export class CodingOffer<Coding extends string> {
  private readonly remembered = new Map<string, readonly Coding[]>();

  /** `codings` are in the server's order of preference, which breaks ties. */
  constructor(private readonly codings: readonly Coding[]) {}

  /** The codings that the client likes at least as well as none, the best first. */
  acceptedBy(headers: HttpHeaders): readonly Coding[] {
    const header = headers.lookUp('accept-encoding');
    if (header === undefined) return [];
    let ranked = this.remembered.get(header);
    if (ranked === undefined) {
      ranked = this.rank(header);
      if (this.remembered.size === MAX_REMEMBERED) this.remembered.clear();
      if (header.length <= MAX_REMEMBERED_LENGTH) this.remembered.set(header, ranked);
    }
    return ranked;
  }

  private rank(header: string): Coding[] {
    const Negotiator = libraries.negotiator();
    const preferred = [...this.codings, 'identity'];
    // The published types predate `preferred`.
    const negotiator: { encodings(offer: string[], options: { preferred: string[] }): string[] } =
      new Negotiator({ headers: { 'accept-encoding': header } });
    const ranked = negotiator.encodings(preferred, { preferred });
    return (ranked.includes('identity') ? ranked.slice(0, ranked.indexOf('identity')) : ranked) as Coding[];
  }
}

/** Tells caches that the body depends on `Accept-Encoding`, beside whatever else it depends on. */
export function varyByCoding(headers: HttpHeaders): void {
  const vary = headers.lookUp('vary');
  if (listsToken(vary, 'accept-encoding') || listsToken(vary, '*')) return;
  headers.set('Vary', vary ? `${vary}, Accept-Encoding` : 'Accept-Encoding');
}

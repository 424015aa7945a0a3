const LF = 0x0a;

/** With a shorter needle the strides are too small to beat `Buffer.indexOf`. */
const MIN_STRIDING_LENGTH = 24;
/** Less input than this does not repay making the table. */
const MIN_STRIDING_INPUT = 4096;
/** Pairs of bytes hash to 12 bits: few false hits, and the table stays in the first-level cache. */
const TABLE_SIZE = 4096;

/**
 * Searches for `\n--boundary`. Any occurrence covers one of the byte pairs that lie a needle's length
 * apart, so only those are looked at. Unlike Boyer-Moore's, these loads do not wait for one another,
 * which makes it faster than `Buffer.indexOf`. A hit costs at most two needle lengths: time is linear.
 */
export class Needle {
  readonly bytes: Buffer;
  private pairs: Uint8Array | undefined = undefined;

  /** `boundary` must hold no LF. */
  constructor(boundary: string) {
    this.bytes = Buffer.from(`\n--${boundary}`);
  }

  /** Where the first whole occurrence at or after `from` starts, or -1. */
  findIn(input: Buffer, from: number): number {
    const { bytes } = this;
    const worthStriding = this.pairs !== undefined || input.length - from >= MIN_STRIDING_INPUT;
    if (bytes.length < MIN_STRIDING_LENGTH || !worthStriding) return input.indexOf(bytes, from);
    const pairs = this.pairs ?? this.listPairs();
    const stride = bytes.length - 1;
    const last = input.length - 1;
    for (let at = from + stride - 1; at < last; at += stride) {
      if (pairs[(input[at] << 4) ^ input[at + 1]] === 0) continue;
      // The needle's only LF is its first byte, so only the nearest one can start it.
      let start = at;
      while (start > at - stride && input[start] !== LF) start--;
      if (start > at - stride && this.occursAt(input, start)) return start;
    }
    return -1;
  }

  private occursAt(input: Buffer, start: number): boolean {
    const { bytes } = this;
    if (start + bytes.length > input.length) return false;
    let i = bytes.length - 1;
    while (i > 0 && input[start + i] === bytes[i]) i--;
    return i === 0;
  }

  private listPairs(): Uint8Array {
    const { bytes } = this;
    this.pairs = new Uint8Array(TABLE_SIZE);
    for (let i = 1; i < bytes.length; i++) this.pairs[(bytes[i - 1] << 4) ^ bytes[i]] = 1;
    return this.pairs;
  }
}

/** With a shorter needle the samples lie too close together to beat `Buffer.indexOf`. */
const MIN_SAMPLED_LENGTH = 24;
/** Less input than this does not repay making the table. */
const MIN_SAMPLED_INPUT = 8192;
/** Large enough for few false hits, small enough for the first-level cache. */
const TABLE_MASK = 0x3fff;
const WORD_SIZE = 4;

/**
 * Searches for `\n--boundary`. Most chunks of an upload hold none, and sampling proves that in about half
 * the time of `Buffer.indexOf`: any occurrence covers one of the 4-byte words that lie a stride apart.
 */
export class Needle {
  readonly bytes: Buffer;
  /** The needle's words, and a table of their low bits that spares most look-ups among them. */
  private words: { all: Set<number>; table: Uint8Array } | undefined = undefined;

  constructor(boundary: string) {
    this.bytes = Buffer.from(`\n--${boundary}`);
  }

  /** Where the first whole occurrence at or after `from` starts, or -1. */
  findIn(input: Buffer, from: number): number {
    // Only a whole chunk is sampled, so that one with many parts is not sampled again for each.
    const samples =
      from === 0 && input.length >= MIN_SAMPLED_INPUT && this.bytes.length >= MIN_SAMPLED_LENGTH;
    return samples && !this.mayOccurIn(input) ? -1 : input.indexOf(this.bytes, from);
  }

  /** Walks the four quarters of the input side by side, so that their waits for memory overlap. */
  private mayOccurIn(input: Buffer): boolean {
    const { all, table } = this.words ?? this.listWords();
    const view = new DataView(input.buffer, input.byteOffset, input.length);
    const stride = this.bytes.length - WORD_SIZE + 1;
    const last = input.length - WORD_SIZE;
    const quarter = Math.floor(last / stride / 4) * stride;
    for (let at = 0; at < quarter; at += stride) {
      const a = view.getInt32(at, true);
      const b = view.getInt32(at + quarter, true);
      const c = view.getInt32(at + 2 * quarter, true);
      const d = view.getInt32(at + 3 * quarter, true);
      const hit =
        table[a & TABLE_MASK] | table[b & TABLE_MASK] | table[c & TABLE_MASK] | table[d & TABLE_MASK];
      if (hit !== 0 && (all.has(a) || all.has(b) || all.has(c) || all.has(d))) return true;
    }
    for (let at = 4 * quarter; at <= last; at += stride) if (all.has(view.getInt32(at, true))) return true;
    return false;
  }

  private listWords() {
    this.words = { all: new Set(), table: new Uint8Array(TABLE_MASK + 1) };
    for (let at = 0; at + WORD_SIZE <= this.bytes.length; at++) {
      const word = this.bytes.readInt32LE(at);
      this.words.all.add(word);
      this.words.table[word & TABLE_MASK] = 1;
    }
    return this.words;
  }
}

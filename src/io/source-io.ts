import { Readable } from 'node:stream';
import { CHUNK_SIZE, IO, type IOSource } from './abstract-io.js';
import { asBuffer } from './checks.js';
import { ChunkIO } from './chunk-io.js';
import { invalidArgument } from './errors.js';

type Chunks = AsyncIterator<unknown> | Iterator<unknown>;

/** Reads an iterator, and owns it: closing, or leaving a loop early, releases what is behind it. */
class SourceIO extends ChunkIO {
  /** The first half of a surrogate pair that a string ended in. */
  private halfCharacter = '';

  /** `copies` is for a source that may fill the same memory again for its next chunk. */
  constructor(
    private readonly chunks: Chunks,
    private readonly copies: boolean,
    private readonly release: () => unknown,
  ) {
    super();
  }

  override abandonReading(): void {
    this.close().catch(() => {});
  }

  protected async pull(): Promise<Buffer | null> {
    const { done, value } = await this.chunks.next();
    const half = this.halfCharacter;
    this.halfCharacter = '';
    if (done) return half === '' ? null : Buffer.from(half);
    if (typeof value === 'string') {
      const text = half + value;
      if ((text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800) this.halfCharacter = text.slice(-1);
      return Buffer.from(text.slice(0, text.length - this.halfCharacter.length));
    }
    if (!(value instanceof Uint8Array))
      throw invalidArgument('Each chunk of a source', 'a string or bytes', value);
    return this.copies || half !== '' ? Buffer.concat([Buffer.from(half), value]) : asBuffer(value);
  }

  protected override unbufferedClose(): void {
    // Not awaited: a generator returns only after its pending step, which may never end.
    Promise.resolve(this.release()).catch(() => {});
  }
}

/** Reads bytes that are already in memory, with no copy. */
class BytesIO extends ChunkIO {
  private offset = 0;

  constructor(private readonly bytes: Buffer) {
    super();
  }

  protected async pull(): Promise<Buffer | null> {
    if (this.offset >= this.bytes.length) return null;
    // In pieces, so that a copy to a slow destination can wait between them.
    this.offset += CHUNK_SIZE;
    return this.bytes.subarray(this.offset - CHUNK_SIZE, this.offset);
  }
}

/** `IO.from`. */
export function openSource(source: IOSource): IO {
  if (source instanceof IO) return source;
  if (typeof source === 'string') return new BytesIO(Buffer.from(source));
  if (source instanceof ArrayBuffer) return new BytesIO(Buffer.from(source));
  if (ArrayBuffer.isView(source)) {
    return new BytesIO(Buffer.from(source.buffer, source.byteOffset, source.byteLength));
  }
  if (source instanceof Readable) {
    // Until the first read nothing listens, and an error would end the process. That read reports it.
    source.on('error', () => {});
    return new SourceIO(source[Symbol.asyncIterator](), false, () => source.destroy());
  }
  if (typeof source === 'object' && source !== null) {
    if ('getReader' in source) {
      const reader = (source as ReadableStream).getReader();
      return new SourceIO({ next: () => reader.read() } as Chunks, false, () => reader.cancel());
    }
    if (Symbol.asyncIterator in source) return iteratorIO(source[Symbol.asyncIterator]());
    if (Symbol.iterator in source) return iteratorIO(source[Symbol.iterator]());
    if (source instanceof Blob) return openSource(source.stream());
  }
  throw invalidArgument('The source of an IO', 'a string, bytes, a Blob, a stream or an iterable', source);
}

function iteratorIO(chunks: Chunks): IO {
  return new SourceIO(chunks, true, () => chunks.return?.());
}

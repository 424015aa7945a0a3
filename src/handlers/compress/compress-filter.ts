import { codedError } from '../../base/errors.js';
import { varyByCoding } from '../../http/content-coding.js';
import type { HttpResponse } from '../../http/response.js';
import { OptionalFilter, writeOnly, writeTo } from '../../http/response-output.js';
import type { BodyChunk } from '../../http/sink.js';
import { allowsBody } from '../../http/status.js';
import { listsToken } from '../../http/syntax.js';
import type { IO } from '../../io/io.js';
import { type Codec, Encoder } from './codecs.js';

/** @internal Which bodies are worth compressing. */
export interface CompressPolicy {
  readonly threshold: number;
  isCompressible(type: string): boolean;
}

/**
 * A body up to this size is compressed in one call on the event loop. That takes some hundred
 * microseconds, about what the trips to the thread pool would, and gives the body a length.
 */
const INLINE_SIZE = 16 * 1024;

/**
 * @internal Decides at the first write, from the headers, whether the body may be compressed. If so it
 * holds the body until the end, a flush or its size shows whether and how.
 */
export class CompressFilter extends OptionalFilter {
  /** `dropping` stands in for an encoder in answer to HEAD. */
  private state: 'new' | 'holding' | 'passing' | 'dropping' | Encoder = 'new';
  /** Text stays text until it is compressed, which most small bodies never are. */
  private held: (string | Buffer)[] = [];
  private size = 0;
  private declaredSize: number | undefined = undefined;
  private innerIsFull = false;

  /** There is no `codec` for a client that accepts none. Its responses still need `Vary`. */
  constructor(
    private readonly response: HttpResponse,
    private readonly inner: IO,
    private readonly codec: Codec | undefined,
    private readonly policy: CompressPolicy,
  ) {
    super();
  }

  override get closed(): boolean {
    return this.isClosed || this.inner.closed;
  }

  read(): Promise<number> {
    return Promise.reject(writeOnly());
  }

  bypass(): IO | undefined {
    this.decide();
    return this.state === 'passing' ? this.inner : undefined;
  }

  write(data: BodyChunk): boolean {
    this.decide();
    if (this.state === 'passing') return writeTo(this.inner, data);
    if (this.state === 'dropping') return false;
    this.size += Buffer.byteLength(data);
    if (this.state instanceof Encoder) return this.state.write(Buffer.from(data)) && !this.innerIsFull;
    this.held.push(typeof data === 'string' ? data : Buffer.from(data));
    return this.size <= Math.max(INLINE_SIZE, this.policy.threshold) || this.release(false);
  }

  override async flush(): Promise<void> {
    this.decide();
    if (this.state === 'holding') this.release(false);
    if (this.state instanceof Encoder) await this.state.flush();
    this.settleHeaders();
    this.innerIsFull = false;
    await this.inner.flush();
  }

  override async close(): Promise<void> {
    if (this.isClosed) return;
    this.isClosed = true;
    this.decide();
    if (this.state === 'holding') this.release(true);
    this.settleHeaders();
    if (this.state instanceof Encoder) {
      if (this.inner.closed) this.state.discard();
      else this.checkSize();
      await this.state.end();
    }
    await this.inner.close();
  }

  private decide(): void {
    if (this.state === 'new') this.state = this.chooseCodec() === undefined ? 'passing' : 'holding';
  }

  /** The codec for the response as it now stands, if it should have one. */
  private chooseCodec(): Codec | undefined {
    const { response } = this;
    if (!this.dependsOnClient()) return undefined;
    varyByCoding(response.headers);
    const isPartial = response.status === 206 || response.headers.has('content-range');
    if (isPartial || !allowsBody(response.status)) return undefined;
    return (response.contentLength ?? Number.POSITIVE_INFINITY) < this.policy.threshold
      ? undefined
      : this.codec;
  }

  /** Whether some client could get a body of this kind compressed. */
  private dependsOnClient(): boolean {
    const { headers, headersSent, contentType } = this.response;
    if (headersSent || listsToken(headers.lookUp('cache-control'), 'no-transform')) return false;
    if ((headers.lookUp('content-encoding') ?? 'identity') !== 'identity') return false;
    return contentType === undefined || this.policy.isCompressible(contentType);
  }

  /** Lets go of what is held. The headers are looked at again, as the handler may have changed them since. */
  private release(isWhole: boolean): boolean {
    const held = this.held.length === 1 ? this.held[0] : Buffer.concat(this.held.map(bytesOf));
    const codec = this.chooseCodec();
    this.held = [];
    this.state = 'passing';
    const { answersHead } = this.response.writer;
    // For HEAD a handler may state the length in place of writing the body.
    const size = answersHead ? (this.response.contentLength ?? this.size) : this.size;
    if (codec === undefined || (isWhole && size < Math.max(this.policy.threshold, 1))) {
      return writeTo(this.inner, held);
    }
    if (answersHead) {
      this.state = 'dropping';
      return false;
    }
    const body = bytesOf(held);
    if (isWhole && body.length <= INLINE_SIZE) {
      const packed = codec.whole(body);
      if (packed.length >= body.length) return this.inner.write(body);
      this.label(codec);
      this.checkSize();
      // On HTTP/1.1 trailers can follow only a body of no stated length.
      if (this.response.trailers.size === 0) this.response.contentLength = packed.length;
      return this.inner.write(packed);
    }
    this.label(codec);
    this.state = new Encoder(codec, (chunk) => this.emit(chunk));
    return this.state.write(body);
  }

  private emit(chunk: Buffer): boolean {
    // Also closed once an error's response has replaced this one, whose headers are then not ours.
    if (this.inner.closed) return false;
    this.settleHeaders();
    if (!this.inner.write(chunk)) this.innerIsFull = true;
    return true;
  }

  /** Until the head has gone, a handler can still set a length, an ETag or a `Vary` of its own. */
  private settleHeaders(): void {
    const { response, codec } = this;
    if (response.headersSent || this.inner.closed) return;
    if (this.state instanceof Encoder && codec !== undefined) this.label(codec);
    else if (this.dependsOnClient()) varyByCoding(response.headers);
    // HEAD may state only the length that GET would (RFC 9110, 8.6), and it takes compressing to know that.
    if (this.state === 'dropping') response.headers.delete('content-length');
    // A 304 names the version in the form in which the client has it.
    if (response.status === 304) {
      const weak = `W/${response.headers.lookUp('etag')}`;
      if (response.request?.headers.lookUp('if-none-match')?.includes(weak))
        response.headers.set('ETag', weak);
    }
  }

  /** Makes the headers describe the compressed bytes. */
  private label(codec: Codec): void {
    const { headers, contentLength } = this.response;
    const etag = headers.lookUp('etag');
    this.declaredSize = contentLength ?? this.declaredSize;
    headers.set('Content-Encoding', codec.name);
    for (const name of ['content-length', 'accept-ranges', 'content-digest']) headers.delete(name);
    if (etag !== undefined && !etag.startsWith('W/')) headers.set('ETag', `W/${etag}`);
    varyByCoding(headers);
  }

  /** The client no longer sees the declared length, so a body that misses it would look whole. */
  private checkSize(): void {
    if (this.declaredSize === undefined || this.declaredSize === this.size) return;
    const message = `The response body has ${this.size} bytes, and not its Content-Length of ${this.declaredSize}`;
    throw codedError('ERR_CONTENT_LENGTH_MISMATCH', message);
  }
}

function bytesOf(piece: string | Buffer): Buffer {
  return typeof piece === 'string' ? Buffer.from(piece) : piece;
}

import type { UwsResponse } from './library.js';

/**
 * With its framing, a chunk of this size fits the library's cork buffer of 16 KiB. Some releases lose a
 * chunk that does not fit if the socket is full, and so also chunks that share one of their own callbacks.
 */
const SLICE = 15 * 1024;

/** Up to here a body fits the smallest send buffer that a system starts a socket with. */
export const ALWAYS_FITS = 16 * 1024;

/** One byte to learn whether the library keeps anything back, and one to push that out. */
const RESERVE = 2;

/**
 * The body bytes that the library has not taken yet, and the two ways of giving them to it.
 *
 * It keeps the part of a chunk that the socket does not take, and sends that only with the next write. A
 * stream that then went quiet would leave its last bytes stuck. So once a body is large enough to fill
 * a socket, the last bytes at hand go out one by one, and so do those that follow a write that fell short.
 */
export class Outbox {
  size = 0;
  /** Bytes that have left the outbox. */
  sent = 0;
  private readonly chunks: Buffer[] = [];
  private libraryHoldsSome = false;

  /** Adds a chunk, which the outbox then owns. */
  push(chunk: Buffer): void {
    if (chunk.length === 0) return;
    this.chunks.push(chunk);
    this.size += chunk.length;
  }

  takeAll(): Buffer {
    this.sent += this.size;
    this.size = 0;
    return this.chunks.length === 1 ? this.chunks.splice(0)[0] : Buffer.concat(this.chunks.splice(0));
  }

  /** Offers the next piece of a body of `total` bytes. Returns whether the socket can take more. */
  sendPiece(response: UwsResponse, total: number, secure: boolean): boolean {
    // Over TLS a larger piece that falls short can never be taken up again.
    const piece = this.chunks[0]?.subarray(0, secure ? SLICE : undefined) ?? '';
    const [taken] = response.tryEnd(piece, total);
    this.drop(taken ? piece.length : response.getWriteOffset() - this.sent);
    return taken;
  }

  /** Sends the next chunk of a body of unknown size. Returns whether the socket can take more. */
  sendChunk(response: UwsResponse): boolean {
    const spare = this.sent + this.size <= ALWAYS_FITS ? this.size : this.size - RESERVE;
    const chunk = this.chunks[0].subarray(0, this.libraryHoldsSome ? 1 : Math.max(1, Math.min(spare, SLICE)));
    this.libraryHoldsSome = !response.write(chunk);
    this.drop(chunk.length);
    return !this.libraryHoldsSome;
  }

  private drop(size: number): void {
    if (size === 0) return;
    this.size -= size;
    this.sent += size;
    if (size === this.chunks[0].length) this.chunks.shift();
    else this.chunks[0] = this.chunks[0].subarray(size);
  }
}

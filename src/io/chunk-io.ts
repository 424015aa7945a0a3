import { BufferedIO } from './buffered-io.js';
import { checkReadBuffer, readOnly } from './checks.js';

/**
 * A read-only IO over a source of chunks. Each chunk becomes the read buffer with no copy. Once `pull`
 * has ended or failed it is not called again, and every later read ends or fails the same way.
 */
export abstract class ChunkIO extends BufferedIO {
  /**
   * The next chunk, which nothing else may change from now on, or `null` at the end. It may be
   * empty. Calls never overlap.
   */
  protected abstract pull(): Buffer | null | Promise<Buffer | null>;

  override async read(buffer: Uint8Array): Promise<number> {
    checkReadBuffer(buffer);
    // With a chunk in the read buffer, BufferedIO has no cause to call `unbufferedRead`.
    if (buffer.length > 0) await this.peek();
    return super.read(buffer);
  }

  override write(_data: string | Uint8Array): boolean {
    throw readOnly();
  }

  /** Reached only at the end, or by a read that overlapped another and found the buffer taken. */
  protected async unbufferedRead(buffer: Uint8Array): Promise<number> {
    return (await this.peek()).length === 0 ? 0 : this.read(buffer);
  }

  protected unbufferedWrite(): never {
    throw readOnly();
  }

  protected override unbufferedChunk(): Buffer | null | Promise<Buffer | null> {
    try {
      return this.pull();
    } catch (error) {
      return Promise.reject(error);
    }
  }

  protected override get endsOnce(): boolean {
    return true;
  }
}

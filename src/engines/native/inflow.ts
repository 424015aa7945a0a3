import { ChunkIO } from '../../io/chunk-io.js';

/** The addon's window counts bytes, but a `Buffer` weighs about 200 more. This many weigh less than the window. */
const MAX_CHUNKS = 128;

/** What has arrived of a streamed body or a tunnel, and has not been read. The addon's window bounds it. */
export class Inflow {
  private chunks: Buffer[] = [];
  /** `null` once it has ended whole. */
  private outcome: Error | null | undefined = undefined;
  private wake: (() => void) | undefined = undefined;

  /** `askForMore` opens the window. */
  constructor(private readonly askForMore: () => void) {}

  get open(): boolean {
    return this.outcome === undefined;
  }

  push(chunk: Buffer): void {
    if (this.chunks.push(chunk) > MAX_CHUNKS) this.chunks = [Buffer.concat(this.chunks)];
    this.wake?.();
  }

  /** The reader meets the end, or the error, after the chunks before it. Only the first call counts. */
  finish(error: Error | null): void {
    if (this.open) this.outcome = error;
    this.wake?.();
  }

  /** The next chunk, or `null` at the end. Calls must not overlap. */
  async next(): Promise<Buffer | null> {
    if (this.chunks.length === 0 && this.open) {
      this.askForMore();
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    const chunk = this.chunks.shift();
    if (chunk !== undefined) return chunk;
    if (this.outcome) throw this.outcome;
    return null;
  }
}

/** A streamed request body. */
export class InflowIO extends ChunkIO {
  constructor(private readonly inflow: Inflow) {
    super();
  }

  protected pull(): Promise<Buffer | null> {
    return this.inflow.next();
  }
}

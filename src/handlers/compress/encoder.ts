import type { Codec } from './codecs.js';

/** @internal Compresses a body of any length on the thread pool. */
export class Encoder {
  private readonly stream: ReturnType<Codec['stream']>;
  /** Resolves when the stream is over, however it ended. */
  private readonly over: Promise<void>;
  private failure: { error: unknown } | undefined = undefined;
  private wakeFlushes: (() => void)[] = [];

  /** `emit` takes the output, and returns `false` if nobody wants more. */
  constructor(
    private readonly codec: Codec,
    emit: (chunk: Buffer) => boolean,
  ) {
    this.stream = codec.stream();
    this.stream.on('data', (chunk: Buffer) => {
      try {
        if (!emit(chunk)) this.discard();
      } catch (error) {
        this.fail(error);
      }
    });
    this.stream.on('error', (error) => this.fail(error));
    this.over = new Promise((resolve) => {
      this.stream.on('close', () => {
        this.wake(this.wakeFlushes.length);
        resolve();
      });
    });
  }

  /** Takes bytes that are its own from now on. Returns `false` when the caller should wait for `flush`. */
  write(bytes: Buffer): boolean {
    this.check();
    return !this.stream.destroyed && this.stream.write(bytes);
  }

  /** Resolves when all that was written has been emitted. */
  async flush(): Promise<void> {
    if (!this.stream.destroyed) {
      await new Promise<void>((resolve) => {
        this.wakeFlushes.push(resolve);
        this.stream.flush(this.codec.flush, () => this.wake(1));
      });
    }
    this.check();
  }

  /** Resolves when the end of the compressed body has been emitted. */
  async end(): Promise<void> {
    if (!this.stream.destroyed) this.stream.end();
    await this.over;
    this.check();
  }

  /** Frees the compressor, and drops what it holds. */
  discard(): void {
    this.stream.destroy();
  }

  private wake(count: number): void {
    for (const resolve of this.wakeFlushes.splice(0, count)) resolve();
  }

  private fail(error: unknown): void {
    this.failure ??= { error };
    this.discard();
  }

  private check(): void {
    if (this.failure !== undefined) throw this.failure.error;
  }
}

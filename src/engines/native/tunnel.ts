import { Duplex } from 'node:stream';
import type { ResponseSink } from '../../http/sink.js';
import type { Inflow } from './inflow.js';

/** An upgraded connection, with or without TLS. */
export class Tunnel extends Duplex {
  constructor(
    private readonly inflow: Inflow,
    private readonly sink: ResponseSink,
  ) {
    // A peer that has left looks like one that has half-closed, and must not hold the connection forever.
    super({ allowHalfOpen: false });
    // As a socket does, so that the peer's end is seen even if nobody reads.
    this.read(0);
  }

  override _read(): void {
    this.inflow.next().then(
      (chunk) => {
        this.push(chunk);
        if (chunk === null) this.read(0);
      },
      () => this.destroy(),
    );
  }

  override _write(chunk: Buffer, _encoding: BufferEncoding, done: () => void): void {
    if (this.sink.write(chunk)) done();
    else this.sink.flush().then(() => done());
  }

  override _final(done: () => void): void {
    this.sink.end();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.sink.abort(error);
    done(error);
  }

  /** The connection is gone. A reader still gets what had arrived. */
  dropped(): void {
    if (!this.readableFlowing || this.readableEnded) this.destroy();
    else this.once('end', () => this.destroy());
  }
}

import type { Context } from '../../http/context.js';
import type { Peer } from '../../http/request-source.js';
import { BareSocket, toBuffer, type WriteCallback } from './bare-socket.js';

/** @internal The socket that a listener sees when it runs as a handler. It carries one response's body. */
export class HandlerSocket extends BareSocket {
  /** As on a TLS socket, where frameworks look for it. */
  readonly encrypted: true | undefined;
  /** Set once the head has been passed on. What is written before, such as a 103, has nowhere to go. */
  carriesBody = false;
  /** Called when the request wants more of its body. */
  onRead: (() => void) | undefined = undefined;
  private flushDue = false;

  constructor(private readonly context: Context) {
    super();
    this.encrypted = context.request.secure || undefined;
  }

  override resume(): this {
    this.onRead?.();
    return this;
  }

  override pause(): this {
    return this;
  }

  override _read(): void {}

  override _write(chunk: string | Buffer, encoding: BufferEncoding, done: WriteCallback): void {
    let hasRoom = true;
    try {
      if (this.carriesBody) hasRoom = this.pass(toBuffer(chunk, encoding));
    } catch (error) {
      done(error as Error);
      return;
    }
    if (hasRoom) done();
    else this.context.response.flush().then(() => done(), done);
  }

  /** There is no connection to half-close, so the response is over, whole or not. */
  override _final(done: WriteCallback): void {
    done();
    this.destroy();
  }

  protected remotePeer(): Peer {
    const { request } = this.context;
    return { address: request.remoteAddress, port: request.remotePort };
  }

  protected localPeer(): Peer {
    const { request } = this.context;
    return { address: request.localAddress, port: request.localPort };
  }

  protected release(): void {}

  private pass(bytes: Buffer): boolean {
    this.sent += bytes.length;
    this.markActive();
    this.flushSoon();
    return bytes.length === 0 || this.context.response.write(bytes);
  }

  /** node:http sends each write at once. Only a response that ends in the same tick is kept whole. */
  private flushSoon(): void {
    if (this.flushDue) return;
    this.flushDue = true;
    process.nextTick(() => {
      this.flushDue = false;
      if (this._httpMessage?.writableEnded !== false) return;
      this.context.response.flush().catch((error) => this.destroy(error));
    });
  }
}

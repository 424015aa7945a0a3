import { codedError, codedTypeError, describe, invalidArgument } from '../base/errors.js';
import { BufferedIO, IO } from '../io/io.js';
import type { Cookies } from './cookies.js';
import type { HttpHeaders } from './headers.js';
import { ResponseOutput, writeOnly, writeTo } from './response-output.js';
import { ResponseWriter } from './response-writer.js';
import type { BodyChunk, ResponseSink } from './sink.js';
import { catchIfUnhandled, type Origin } from './unawaited.js';

/** The parts that most handlers never ask for. Kept apart, so that a response is cheap to make. */
class RareParts {
  cookies: Cookies | undefined = undefined;
  trailers: HttpHeaders | undefined = undefined;
  base: ResponseOutput | undefined = undefined;
  filter: IO | undefined = undefined;
  /** What is left to do once the response has been told to close. */
  closing: Promise<void> | undefined = undefined;
  /** Why a flush failed. Its bytes are lost, so the response must not end as a whole one. */
  failure: { error: unknown } | undefined = undefined;
  lateUseReported = false;
}

/** The half of an `HttpResponse` that is an `IO`: writes pass any filter and the buffer, and then leave. */
export abstract class ResponseBody extends BufferedIO {
  /** @internal */
  readonly writer: ResponseWriter;
  private written = false;
  private rareParts: RareParts | undefined = undefined;

  constructor(sink: ResponseSink) {
    super();
    if (typeof sink?.start !== 'function') throw invalidArgument('sink', 'a ResponseSink', sink);
    this.writer = new ResponseWriter(sink);
  }

  /** Whether the response has been closed, or its client has left. */
  override get closed(): boolean {
    return this.isClosed || this.clientLeft;
  }

  /** Where writes go. To filter the body, set it to an `IO` that writes to its former value. */
  get output(): IO {
    this.rare.base ??= new ResponseOutput(this);
    return this.rare.filter ?? this.rare.base;
  }

  set output(output: IO) {
    if (!(output instanceof IO) || output === this) {
      throw invalidArgument('output', 'an IO that wraps the former response.output', output);
    }
    this.rare.filter = output === this.rare.base ? undefined : output;
  }

  override write(data: string | Uint8Array): boolean;
  override write(data: string | Uint8Array, extra?: unknown): boolean {
    if (extra !== undefined) checkWriteExtra(extra);
    if (typeof data === 'string') return this.writeText(data);
    if (!(data instanceof Uint8Array)) throw invalidArgument('What is written', 'a string or bytes', data);
    return this.put(data);
  }

  /** Sends the head and what has been written, and resolves when the client can take more. */
  override flush(): Promise<void> {
    const filter = this.isClosed ? undefined : this.rareParts?.filter;
    if (filter === undefined || this.clientLeft) return this.flushBody();
    // A filter need not pass a flush on.
    return this.failOnRejection(Promise.resolve(filter.flush()).then(() => this.flushBody()));
  }

  /** Ends the response now instead of when the chain is done. */
  override close(): Promise<void> {
    try {
      return this.finish() ?? Promise.resolve();
    } catch (error) {
      return this.closeAfter(Promise.reject(error));
    }
  }

  /** @internal Whether anything has been written or sent. */
  get hasContent(): boolean {
    return this.written || this.writer.started;
  }

  /** @internal */
  get clientLeft(): boolean {
    return this.writer.sink.gone === true;
  }

  /** @internal */
  get bodyClosed(): boolean {
    return this.writer.ended || this.clientLeft;
  }

  /** @internal `close`, with a promise only if there is something to wait for. */
  finish(): Promise<void> | undefined {
    const rare = this.rareParts;
    if (this.isClosed) return rare?.closing;
    this.isClosed = true;
    if (rare?.filter !== undefined) return this.closeAfter(this.closeFilter(rare.filter));
    this.endBody();
    return undefined;
  }

  /** @internal Cuts a response that failed after its head. Does nothing to one that has ended. */
  abort(error: unknown): void {
    this.isClosed = true;
    this.dropFilter();
    this.writer.abort(error);
  }

  /** @internal `write`, past any filter. */
  writeBody(data: BodyChunk): boolean {
    if (this.clientLeft) return false;
    if (this.writer.ended) return this.refuseLateUse(closedResponse());
    this.written = true;
    return this.bufferWrite(data);
  }

  /** @internal `flush`, past any filter. */
  flushBody(): Promise<void> {
    try {
      if (!this.writer.ended) this.writer.write(this.takeBuffered());
      return this.writer.flush();
    } catch (error) {
      this.rare.failure ??= { error };
      return this.failOnRejection(Promise.reject(error));
    }
  }

  /** @internal `finish`, past any filter. */
  endBody(): void {
    if (this.writer.ended) return;
    if (this.rareParts?.failure !== undefined) throw this.rareParts.failure.error;
    this.writer.end(this.takeBuffered(), this.rareParts?.trailers);
  }

  /** @internal Sends part of a file past any filter, or returns `undefined` if the caller must write its bytes. */
  writeFile(fd: number, offset: number, length: number): Promise<void> | undefined {
    this.writer.write(this.takeBuffered());
    return this.writer.writeFile(fd, offset, length);
  }

  /** @internal The request's context, once there is one. */
  protected abstract get owningContext(): Origin | undefined;

  /** @internal */
  protected get rare(): RareParts {
    this.rareParts ??= new RareParts();
    return this.rareParts;
  }

  /** @internal */
  protected put(data: BodyChunk): boolean {
    if (this.clientLeft) return false;
    if (this.isClosed) return this.refuseLateUse(closedResponse());
    this.written = true;
    const filter = this.rareParts?.filter;
    if (filter === undefined) return this.bufferWrite(data);
    return writeTo(filter, data);
  }

  /** @internal `put`, with no copy if it can be helped. The bytes must stay as they are until `returnLent`. */
  protected putLent(bytes: Buffer): void {
    // A filter may keep what it is given.
    if (this.rareParts?.filter !== undefined) this.put(Buffer.from(bytes));
    else if (!this.closed && this.holdLent(bytes)) this.written = true;
    else this.put(bytes);
  }

  /**
   * @internal Throws `error` while a handler is there to catch it. Once the chain is done, a throw would end
   * the thread or unwind through a callback's library, so the first such error is reported instead.
   */
  protected refuseLateUse(error: Error): false {
    const origin = this.owningContext;
    if (!origin?.done) throw catchIfUnhandled(error, origin);
    if (this.rare.lateUseReported) return false;
    this.rare.lateUseReported = true;
    origin.reportUnawaited(error);
    return false;
  }

  /** @internal The processor awaits `closing` and reports its failure, so a caller need not. */
  protected closeAfter(closing: Promise<void>): Promise<void> {
    closing.catch(() => {});
    this.rare.closing = closing;
    return closing;
  }

  /** @internal Forgets what was written, any filter and the trailers. The head must not have gone. */
  protected discardBody(): void {
    this.takeBuffered();
    this.dropFilter();
    this.written = false;
    this.isClosed = false;
  }

  /** @internal */
  protected override writeText(text: string): boolean {
    return this.put(this.encodeUnlessUtf8(text));
  }

  protected unbufferedRead(): Promise<number> {
    return Promise.reject(writeOnly());
  }

  protected unbufferedWrite(bytes: Buffer): boolean {
    return this.writer.write(bytes);
  }

  /** @internal */
  protected override unbufferedWriteText(text: string): boolean {
    return this.writer.write(text);
  }

  /** @internal A sink never keeps what it is given, so a large write needs no copy. */
  protected override retainBytes(bytes: Buffer): Buffer {
    return bytes;
  }

  private async closeFilter(filter: IO): Promise<void> {
    await filter.close();
    this.endBody();
  }

  /** A flush that is not awaited must not end the process: its failure is thrown again at the end. */
  private failOnRejection(flushing: Promise<void>): Promise<void> {
    const { rare } = this;
    flushing.catch((error) => {
      rare.failure ??= { error };
    });
    return flushing;
  }

  private dropFilter(): void {
    this.rareParts?.base?.detach();
    this.rareParts = undefined;
  }
}

function closedResponse(): Error {
  const hint = 'It closes when the chain returns or its promise settles: is an `await` or `return` missing?';
  return codedError('ERR_IO_CLOSED', `The response is closed. ${hint}`);
}

/** node:http takes an encoding or a callback there. The index that `forEach` passes is let by. */
function checkWriteExtra(extra: unknown): void {
  if (typeof extra === 'number' || extra === null || /^(utf-?8|buffer)$/i.test(String(extra))) return;
  const fix = 'For an encoding write Buffer.from(text, encoding), and for a callback await flush()';
  throw codedTypeError('ERR_UNKNOWN_OPTION', `write() takes only the data, not ${describe(extra)}. ${fix}`);
}

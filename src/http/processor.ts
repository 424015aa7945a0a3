import { setMaxListeners } from 'node:events';
import { isThenable } from '../base/thenable.js';
import { Context } from './context.js';
import { warnOfHeaderProperties, warnOfUnsentAnswer } from './habits.js';
import { CALL_WITH, type Handler } from './handler.js';
import { HttpError } from './http-error.js';
import { conclude, rejection, type Settle, settle } from './outcome.js';
import type { HttpRequest } from './request.js';
import type { HttpResponse } from './response.js';

/** Told of each error that no handler caught. There is no context for an error outside a request. */
export type ErrorListener = (error: unknown, context?: Context) => void;

/** @internal Follows every request, for metrics. It must not throw. */
export interface Observer {
  started(context: Context): void;
  /** The chain has returned a promise. */
  waiting(context: Context): void;
}

/** A check too costly for every request is made on this many, which covers a run in development. */
const CHECKED_REQUESTS = 200;

/** Runs requests through a chain. Every engine and adapter enters here. */
export class Processor {
  /** Requests started. */
  requests = 0;
  /** Errors reported. */
  errors = 0;
  /** Behind `context.closing`. */
  readonly closer = new AbortController();
  /** @internal */
  observer: Observer | undefined = undefined;
  /** @internal Sends the spans that are held back, before the process may end or be frozen. Never rejects. */
  flush: (() => Promise<void>) | undefined = undefined;

  constructor(
    private readonly handler: Handler,
    private readonly maxBodySize: number,
    private readonly onError: ErrorListener,
  ) {
    // Every open stream may listen.
    setMaxListeners(0, this.closer.signal);
  }

  /** Answers a request and closes its response. Never throws or rejects, and makes a promise only if it must wait. */
  run(request: HttpRequest, response: HttpResponse): void | Promise<void> {
    this.requests++;
    request.maxBodySize = this.maxBodySize;
    const context = new Context(request, response);
    context.processor = this;
    this.observer?.started(context);
    try {
      return this.handler[CALL_WITH](context, this.finishWith);
    } catch (error) {
      this.fail(context, error);
    }
  }

  /** Counts an error and passes it to `onError`, unless it is the client's doing. */
  report(error: unknown, context?: Context): void {
    if (context === undefined || !isClientsFault(error, context)) this.announce(error, context);
  }

  /** Counts an error and passes it to `onError`. */
  announce(error: unknown, context?: Context): void {
    this.errors++;
    context?.trace?.failed(error);
    const alsoFailed = (failure: unknown) =>
      console.error('onError failed:', failure, '\nIt was given:', error);
    try {
      const result: unknown = this.onError(error, context);
      if (isThenable(result)) result.then(undefined, alsoFailed);
    } catch (failure) {
      alsoFailed(failure);
    }
  }

  private readonly finishWith: Settle = (handler, context, result) => {
    const unfinished = isThenable(result) ? result : settle(handler, context, result);
    if (unfinished === undefined) return this.finish(context);
    this.observer?.waiting(context);
    return this.finishAfter(handler, context, unfinished);
  };

  /** Apart from its callers, which then allocate nothing for closures on their synchronous path. */
  private finishAfter(handler: Handler, context: Context, unfinished: PromiseLike<unknown>): Promise<void> {
    return Promise.resolve(unfinished).then(
      (value) => {
        try {
          const sending = conclude(handler, context, value);
          return isThenable(sending) ? this.finishAfter(handler, context, sending) : this.finish(context);
        } catch (error) {
          this.fail(context, error);
        }
      },
      (error) => this.fail(context, rejection(context, error)),
    );
  }

  private failIfRejected(closing: Promise<void>, context: Context): Promise<void> {
    return closing.catch((error) => this.fail(context, error));
  }

  private finish(context: Context): void | Promise<void> {
    context.done = true;
    try {
      if (context.response.isBlank) warnOfUnsentAnswer(context, this);
      if (this.requests <= CHECKED_REQUESTS) warnOfHeaderProperties(context, this);
      const closing = context.response.finish();
      if (closing !== undefined) return this.failIfRejected(closing, context);
    } catch (error) {
      this.fail(context, error);
    }
  }

  /** Answers for an error that no handler caught, or cuts the response if its head has gone. */
  fail(context: Context, error: unknown): void {
    const { response } = context;
    // The error of a `next(error)` that has been answered may still come up through the chain.
    if (context.done && context.failure !== undefined && context.failure === error) return;
    context.done = true;
    this.report(error, context);
    try {
      if (!response.headersSent) {
        // Headers set before an HttpError are meant for it, as WWW-Authenticate is for a 401.
        if (!(error instanceof HttpError)) {
          response.reset();
          response.afterFailure?.(response);
        }
        response.respondWithError(error);
        response.finish();
      }
    } catch (failure) {
      this.report(failure, context);
    }
    response.abort(error);
  }
}

function isClientsFault(error: unknown, { response }: Context): boolean {
  if (error instanceof HttpError) return error.status < 500;
  if (!(error instanceof Error)) return false;
  const { code } = error as { code?: unknown };
  if (code === 'ERR_CLIENT_LEFT') return true;
  if (!response.clientLeft) return false;
  return error.name === 'AbortError' || code === 'ERR_STREAM_PREMATURE_CLOSE' || code === 'ERR_IO_CLOSED';
}

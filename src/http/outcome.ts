// What a handler's call comes to: a promise to wait for, a failure that it passed to `next`, or a
// `Response` to send. This is settled where the handler returns, so the handlers before it see the effect.
import { describe, isError } from '../base/errors.js';
import { isThenable } from '../base/thenable.js';
import { warnOnce } from '../base/warnings.js';
import type { Context } from './context.js';
import { Cookies } from './cookies.js';
import type { Handler } from './handler.js';
import { HttpHeaders } from './headers.js';
import { HttpResponse } from './response.js';
import { catchIfUnhandled } from './unawaited.js';
import { isResponse, sendResponse } from './web/send-response.js';

/** @internal Takes what a handler returned. */
export type Settle = (handler: Handler, context: Context, result: unknown) => void | Promise<void>;

/** @internal Calls a handler, and settles its result. */
export function callHandler(handler: Handler, context: Context): void | Promise<void> {
  context.unfinished = undefined;
  return settle(handler, context, handler.call(context));
}

/**
 * @internal Acts on what a handler returned. If it ran the rest of the chain and dropped the promise, as a bare
 * `next()` does, that promise is the result: else the response would close early.
 */
export function settle(handler: Handler, context: Context, result: unknown): void | Promise<void> {
  if (isThenable(result)) {
    // A promise that is only handed up has been settled by the handler that made it.
    if (result !== context.unfinished) context.unfinished = settleLater(handler, context, result);
  } else if (context.failure !== undefined || (result !== undefined && typeof result !== 'boolean')) {
    const sending = conclude(handler, context, result);
    if (isThenable(sending)) context.unfinished = sending as Promise<void>;
  }
  return context.unfinished;
}

function settleLater(handler: Handler, context: Context, result: PromiseLike<unknown>): Promise<void> {
  return Promise.resolve(result).then(
    (value) => conclude(handler, context, value) as void | Promise<void>,
    (error) => {
      throw rejection(context, error);
    },
  );
}

/** @internal Returns the error with which a handler's promise failed, which outranks any that it gave `next`. */
export function rejection(context: Context, error: unknown): unknown {
  takeFailure(context);
  // The handler before may be an `async` one that did not await its `next()`.
  return catchIfUnhandled(error, context);
}

/** @internal Returns a promise if a `Response` is on its way, and any other value as it is. */
export function conclude(handler: Handler, context: Context, value: unknown): unknown {
  const failure = takeFailure(context);
  if (failure !== undefined) throw failure;
  if (value === undefined || value === null || typeof value === 'boolean') return value;
  const { response } = context;
  if (isResponse(value)) {
    if (!response.hasContent) return sendResponse(value, context);
    const message =
      'A handler returned a Response after the response had been written to, so it was not sent';
    return warnOnce(
      handler,
      'ERR_RESULT_IGNORED',
      `${message}. Call response.reset() first, or return nothing`,
    );
  }
  if (!response.isBlank) return value;
  if (isError(value)) throw value;
  // Not sent, since an arrow function returns whatever its last call gave, such as a row with a password.
  if (isData(value)) context.unsentBy ??= handler;
  return value;
}

/** Leaves out what the API's own calls give, as in `({ response }) => response.headers.set(…)`. */
function isData(value: unknown): boolean {
  if (typeof value !== 'object') return typeof value === 'string';
  return !(value instanceof HttpHeaders || value instanceof Cookies || value instanceof HttpResponse);
}

/** @internal Whether the argument of `next` is an error. `promise.then(next)` passes any value. */
export function meansFailure(handler: Handler, argument: unknown): boolean {
  if (isError(argument)) return true;
  if (argument) {
    const message = `next() was given ${describe(argument)}, which is no Error, so the request went on`;
    warnOnce(handler, 'ERR_NEXT_ARGUMENT', `${message}. To refuse it, pass an HttpError`);
  }
  return false;
}

/**
 * @internal `next(error)`. It cannot throw, as it is often called from a callback. The error is kept, and
 * thrown when the handler returns, whatever that does with the rejection.
 */
export function failWith(context: Context, error: unknown): void | Promise<void> {
  context.failure = error;
  if (context.done) return context.reportUnawaited(error);
  // A handler that wraps a callback in a promise may never settle that.
  setImmediate(() => {
    if (context.failure === error) context.processor?.fail(context, error);
  });
  const rejected = Promise.reject(catchIfUnhandled(error, context));
  rejected.catch(() => {});
  return rejected;
}

/** @internal `next()` from a callback that outlived the chain, where nothing would catch a failure. */
export async function goOnLate(handler: Handler, context: Context): Promise<void> {
  try {
    await handler.callNext(context);
  } catch (error) {
    context.reportUnawaited(error);
  }
}

/** Once the request has been failed for it, the failure stays, so that the rest of the chain never runs. */
function takeFailure(context: Context): unknown {
  const { failure } = context;
  if (failure === undefined || context.done) return undefined;
  context.failure = undefined;
  return failure;
}

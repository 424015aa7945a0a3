// A handler has one `next`, which belongs to the first chain that it joined. When it runs in another
// chain, the request carries a detour: "after this handler, go on at that one". `callNext` looks for one first.
import { invalidArgument } from '../base/errors.js';
import { withCleanUp } from '../base/thenable.js';
import type { Context } from './context.js';
import { checkHandlerFunction } from './habits.js';
import { callHandler, failWith, goOnLate, meansFailure, type Settle, settle } from './outcome.js';

/**
 * Runs the rest of the chain. Return or await its result: the response closes when the chain is done.
 * Given an `Error`, it runs nothing and fails the request as a `throw` would.
 */
export type Next = (error?: unknown) => void | Promise<void>;

/** A handler as a function. The chain waits for a promise that it returns, and sends a `Response`. */
export type HandlerFunction = (context: Context, next: Next) => unknown;

/** Anything that can stand in a chain. */
export type HandlerLike = Handler | HandlerFunction;

/** @internal A symbol, so that it cannot clash with a member of a subclass. */
export const CALL_WITH = Symbol('callWith');

/** A handler as a class. */
export abstract class Handler {
  private nextHandler: Handler | undefined = undefined;

  /** The handler after this one. Set when the chain is built, or by hand, to a function too. */
  get next(): Handler | undefined {
    return this.nextHandler;
  }

  set next(next: HandlerLike | null | undefined) {
    this.nextHandler = next === null || next === undefined ? undefined : toHandler('next', next);
  }

  /** Handles a request. */
  abstract call(context: Context): void | Promise<void>;

  /**
   * @internal `call`, with the result given to `then`. A handler that only stands for another passes `then`
   * on, so that a promise is waited for once, however many such handlers lie between.
   */
  [CALL_WITH](context: Context, then: Settle): void | Promise<void> {
    return then(this, context, this.call(context));
  }

  /** Runs the rest of the chain. Past its end the answer is 404. */
  callNext(context: Context): void | Promise<void> {
    // A `next(error)` is on its way up.
    if (context.failure !== undefined) return;
    const detour = context.detours?.get(this);
    if (detour !== undefined) return takeDetour(context, this, detour);
    const { next } = this;
    if (next !== undefined) return callHandler(next, context);
    if (!context.response.headersSent) context.response.respondWithStatus(404);
  }
}

/** The detour is lifted meanwhile: the rest of the chain may come to `from` again, in the place that it owns. */
function takeDetour(context: Context, from: Handler, to: Handler): void | Promise<void> {
  return withDetour(context, from, undefined, () => callHandler(to, context));
}

/** @internal A function in a chain. */
export class FunctionHandler extends Handler {
  constructor(private readonly handle: HandlerFunction) {
    super();
  }

  call(context: Context): void | Promise<void> {
    return this[CALL_WITH](context, settle);
  }

  override [CALL_WITH](context: Context, then: Settle): void | Promise<void> {
    const { handle } = this;
    let hasRefused = false;
    const next: Next = (error) => {
      if (error !== undefined && meansFailure(this, error)) {
        hasRefused = true;
        return failWith(context, error);
      }
      // As after `if (denied) next(error); lookUp(next);`, which lacks a `return`.
      if (hasRefused) return;
      return context.done ? goOnLate(this, context) : this.callNext(context);
    };
    context.unfinished = undefined;
    return then(this, context, handle(context, next));
  }
}

/** @internal `handler` as a `Handler`. Throws, calling it `name`, if it can be none. */
export function toHandler(name: string, handler: unknown): Handler {
  if (handler instanceof Handler) return handler;
  if (typeof handler !== 'function') throw invalidArgument(name, 'a function or a Handler', handler);
  checkHandlerFunction(name, handler as HandlerFunction, handler.prototype instanceof Handler);
  return new FunctionHandler(handler as HandlerFunction);
}

/** @internal Until `run` is done, `from` continues at `to`, or with none at its own `next`. */
export function withDetour(
  context: Context,
  from: Handler,
  to: Handler | undefined,
  run: () => void | Promise<void>,
): void | Promise<void> {
  context.detours ??= new Map();
  const { detours } = context;
  const former = detours.get(from);
  detours.set(from, to);
  return withCleanUp(run, () => detours.set(from, former));
}

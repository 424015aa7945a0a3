import type { Context } from './context.js';

/** Runs the rest of the chain. Return or await its result: the response closes when the chain is done. */
export type Next = () => void | Promise<void>;

/** A handler as a function. Only a promise among its results matters, and the chain waits for it. */
export type HandlerFunction = (context: Context, next: Next) => unknown;

/** Anything that can stand in a chain. */
export type HandlerLike = Handler | HandlerFunction;

/** A handler as a class. */
export abstract class Handler {
  /** The handler after this one, set when the chain is built. */
  next: Handler | undefined = undefined;

  /** Handles a request. */
  abstract call(context: Context): void | Promise<void>;

  /** Runs the rest of the chain. Past its end the answer is 404. */
  callNext(context: Context): void | Promise<void> {
    const detour = context.detours?.get(this);
    // Lifted meanwhile: the rest of the chain may come to this handler again, in the place that it owns.
    if (detour !== undefined) return withDetour(context, this, undefined, () => detour.call(context));
    if (this.next !== undefined) return this.next.call(context);
    if (!context.response.headersSent) context.response.respondWithStatus(404);
  }
}

/** @internal Until `run` is done, `handler` continues at `detour`, or with none at its own `next`. */
export function withDetour(
  context: Context,
  handler: Handler,
  detour: Handler | undefined,
  run: () => void | Promise<void>,
): void | Promise<void> {
  context.detours ??= new Map();
  const { detours } = context;
  const former = detours.get(handler);
  detours.set(handler, detour);
  let result: void | Promise<void> | undefined;
  try {
    result = run();
  } finally {
    if (!isThenable(result)) detours.set(handler, former);
  }
  if (isThenable(result)) return Promise.resolve(result).finally(() => detours.set(handler, former));
}

/** @internal Whether a handler's result has to be waited for. */
export function isThenable(result: unknown): result is PromiseLike<unknown> {
  return result !== undefined && typeof (result as PromiseLike<unknown> | null)?.then === 'function';
}

import { invalidArgument } from '../io/errors.js';
import type { Context } from './context.js';
import { Handler, type HandlerFunction, type HandlerLike } from './handler.js';

/** Handlers whose `next` belongs to a chain already. */
const linked = new WeakSet<Handler>();
/** For the first handler of a chain that is reused whole, the last one. */
const lastOfChain = new WeakMap<Handler, Handler>();

class FunctionHandler extends Handler {
  constructor(private readonly handle: HandlerFunction) {
    super();
  }

  call(context: Context): void | Promise<void> {
    const { handle } = this;
    return handle(context, () => this.callNext(context)) as void | Promise<void>;
  }
}

/** Stands in for a handler of another chain, such as one guard on many routes, and leaves its `next` alone. */
class SharedHandler extends Handler {
  constructor(private readonly shared: Handler) {
    super();
  }

  call(context: Context): void | Promise<void> {
    context.detours ??= new Map();
    const next = context.detours.has(this) ? context.detours.get(this) : this.next;
    context.detours.set(lastOfChain.get(this.shared) ?? this.shared, next);
    return this.shared.call(context);
  }
}

/** Handlers linked in order. */
export class Chain {
  readonly first: Handler;
  private readonly last: Handler;

  constructor(handlers: HandlerLike | readonly HandlerLike[]) {
    const list: readonly unknown[] = Array.isArray(handlers) ? handlers : [handlers];
    if (list.length === 0) throw invalidArgument('handlers', 'one handler or a non-empty array', list);
    const links = list.map(checkHandler).map((handler, i) => {
      if (typeof handler === 'function') return claim(new FunctionHandler(handler));
      // In last place, a handler that has a successor is a built chain, and keeps it.
      if (i === list.length - 1 && handler.next !== undefined) return handler;
      return claim(linked.has(handler) ? new SharedHandler(handler) : handler);
    });
    for (let i = 1; i < links.length; i++) links[i - 1].next = links[i];
    this.first = links[0];
    this.last = links[links.length - 1];
  }

  /** The first handler, marked so that it brings the rest along wherever it stands in another chain. */
  asHandler(): Handler {
    if (this.first !== this.last) lastOfChain.set(this.first, lastOfChain.get(this.last) ?? this.last);
    return this.first;
  }
}

function claim(handler: Handler): Handler {
  linked.add(handler);
  return handler;
}

function checkHandler(handler: unknown, index: number): HandlerLike {
  if (handler instanceof Handler) return handler;
  const name = `Handler ${index + 1}`;
  if (typeof handler !== 'function') throw invalidArgument(name, 'a function or a Handler', handler);
  if (handler.prototype instanceof Handler) {
    throw invalidArgument(name, `an instance (write \`new ${handler.name}()\`)`, handler);
  }
  return handler as HandlerFunction;
}

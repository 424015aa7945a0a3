import { invalidArgument } from '../../base/errors.js';
import { Chain } from '../../http/chain.js';
import type { Context } from '../../http/context.js';
import { CALL_WITH, Handler, type HandlerLike } from '../../http/handler.js';
import { type Settle, settle } from '../../http/outcome.js';

/** @internal What a pattern found in a path. */
export type Params = Record<string, string | undefined>;

/** @internal A pattern as it reads from outside its mounts. */
export function joinPatterns(prefix: string, pattern: string): string {
  if (prefix === '') return pattern;
  return pattern === '/' ? prefix : prefix + (pattern === '*' ? '/*' : pattern);
}

/** @internal Sorts the most specific first. */
export function byRank(a: { rank: string }, b: { rank: string }): number {
  return Number(b.rank > a.rank) - Number(b.rank < a.rank);
}

/** @internal Stands after the handlers of a route, and leads to the handler after their router. */
export class RouteExit extends Handler {
  constructor(readonly router: Handler) {
    super();
  }

  call(context: Context): void | Promise<void> {
    return this.router.callNext(context);
  }
}

/** @internal A pattern's handlers. */
export class Route {
  /** A digit a segment, so that of two routes that fit a path, the more specific has the greater string. */
  readonly rank: string;
  readonly isLiteral: boolean;
  readonly hasWildcard: boolean;
  private readonly required: readonly string[];
  private readonly first: Handler;

  constructor(
    readonly pattern: string,
    readonly handlers: readonly HandlerLike[],
    exit: RouteExit,
  ) {
    if (typeof pattern !== 'string' || !(pattern.startsWith('/') || pattern === '*')) {
      throw invalidArgument('The path of a route', "a string that starts with '/'", pattern);
    }
    const segments = pattern.replace(/^\//, '').split('/');
    this.rank = `${segments.map(rankOfSegment).join('')}3`;
    this.isLiteral = !/[:*]/.test(pattern);
    this.hasWildcard = pattern.endsWith('*');
    this.required = requiredParams(pattern);
    this.first = link(handlers, exit);
  }

  /** Whether each parameter that needs a value has one. find-my-way lets any be empty. */
  accepts(params: Params): boolean {
    for (const name of this.required) if (params[name] === '') return false;
    return true;
  }

  /** Runs the handlers as the route that matched. */
  enter(context: Context, params: Params, then: Settle = settle): void | Promise<void> {
    context.route = joinPatterns(context.mountedAt, this.pattern);
    return this.run(context, params, then);
  }

  run(context: Context, params: Params, then: Settle = settle): void | Promise<void> {
    if (!this.isLiteral) context.addParams(params as Record<string, string>);
    context.unfinished = undefined;
    return this.first[CALL_WITH](context, then);
  }
}

/** All but an optional one, and those whose own expression decides. `::` is a literal colon. */
function requiredParams(pattern: string): string[] {
  const written = pattern.replaceAll('::', '').match(/(?<=:)[^/(.-]+\(?/g) ?? [];
  return written.filter((name) => !/[(?]$/.test(name));
}

function rankOfSegment(segment: string): number {
  if (segment.endsWith('*')) return 0;
  return segment.includes(':') ? 1 : 2;
}

/** Chains `handlers` to `exit`. The last may be a built chain, which then runs whole and stays as it is. */
function link(handlers: readonly HandlerLike[], exit: RouteExit): Handler {
  if (handlers.length === 0) throw invalidArgument('The handlers of a route', 'one or more', handlers);
  const last = handlers.at(-1);
  const end = last instanceof Handler ? endOfBuiltChain(last, exit.router) : undefined;
  if (end === undefined) return new Chain([...handlers, exit]).first;
  const enterBuiltChain = (context: Context) => {
    context.detours ??= new Map();
    context.detours.set(end, exit);
    return (last as Handler).call(context);
  };
  return new Chain([...handlers.slice(0, -1), enterBuiltChain]).first;
}

/** `undefined` for a lone handler, which one is too if its successors are another route's or lead here. */
function endOfBuiltChain(first: Handler, router: Handler): Handler | undefined {
  let end = first;
  while (end.next !== undefined && end !== router) end = end.next;
  return end === first || end === router || end instanceof RouteExit ? undefined : end;
}

import type { HTTPVersion, Instance } from 'find-my-way';
import { Chain } from '../../http/chain.js';
import type { Context } from '../../http/context.js';
import { callHandler, Handler, type HandlerLike } from '../../http/handler.js';
import { codedError, describe, invalidArgument, messageOf } from '../../io/errors.js';
import { loadFindMyWay } from '../libraries.cjs';

/** Options of a `Router`. */
export interface RouterOptions {
  /** Whether `/Users` differs from `/users`. Default `true`. */
  caseSensitive?: boolean;
  /** Whether `/users/` matches `/users`, and the reverse. Default `false`. */
  ignoreTrailingSlash?: boolean;
}

/** @internal A route that fits a path, and the parameters that it found there. */
export interface Match {
  readonly store: Route;
  readonly params: Record<string, string | undefined>;
}

/** As long as a default request line: find-my-way's own 100 would make a signed token a silent 404. */
const MAX_PARAM_LENGTH = 8 * 1024;

/** @internal The patterns of one method. */
export class RouteTree {
  // All are filed under GET, so that methods which find-my-way does not list work too.
  private readonly tree: Instance<HTTPVersion.V1>;

  constructor(options: RouterOptions) {
    this.tree = loadFindMyWay()({ ...options, maxParamLength: MAX_PARAM_LENGTH });
  }

  add(method: string, pattern: string, route: Route): void {
    try {
      this.tree.on('GET', pattern, () => {}, route);
    } catch (cause) {
      const name = `The route ${method} ${describe(pattern)}`;
      if (messageOf(cause).includes('already declared')) {
        throw codedError('ERR_ROUTE_EXISTS', `${name} matches the same paths as an earlier one`, { cause });
      }
      throw codedError('ERR_INVALID_ROUTE', `${name} is not valid: ${messageOf(cause)}`, { cause });
    }
  }

  find(path: string): Match | null {
    return this.tree.find('GET', path);
  }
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
  private readonly first: Handler;

  constructor(pattern: string, handlers: readonly HandlerLike[], exit: RouteExit) {
    if (typeof pattern !== 'string' || !(pattern.startsWith('/') || pattern === '*')) {
      throw invalidArgument('The path of a route', "a string that starts with '/'", pattern);
    }
    const segments = pattern.replace(/^\//, '').split('/');
    this.rank = `${segments.map(rankOfSegment).join('')}3`;
    this.isLiteral = !/[:*]/.test(pattern);
    this.first = link(handlers, exit);
  }

  enter(context: Context, params: Match['params']): void | Promise<void> {
    if (!this.isLiteral) context.params = Object.assign({}, context.params, params);
    return callHandler(this.first, context);
  }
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

import { invalidArgument } from '../../base/errors.js';
import { withCleanUp } from '../../base/thenable.js';
import type { Context } from '../../http/context.js';
import { Handler, type HandlerLike } from '../../http/handler.js';
import type { HttpRequest } from '../../http/request.js';
import { Route, RouteExit } from './route.js';
import { type Match, type RouterOptions, RouteTree } from './route-tree.js';

type Step = () => void | Promise<void>;

/** @internal Requests for the very prefix of a mount: their path reads `/`, but their URL has no such slash. */
export const atBarePrefix = new WeakSet<HttpRequest>();

/** @internal Handlers that see the paths under a prefix, with the prefix taken off. */
export class Mount<Inner> {
  /** As the rank of a route that ends in a wildcard. */
  readonly rank: string;
  /** The prefix, with no slash at its end. */
  readonly pattern: string;
  private readonly depth: number;
  private readonly tree: RouteTree;
  private readonly exit: MountExit;

  /** `routers` are those among `handlers`. With none, the mount itself counts as the route. */
  constructor(
    prefix: string,
    handlers: readonly HandlerLike[],
    readonly routers: readonly Inner[],
    router: Handler,
    options: RouterOptions,
  ) {
    if (typeof prefix !== 'string' || !prefix.startsWith('/') || /\*$|\?$/.test(prefix)) {
      throw invalidArgument('The prefix of a mount', "a path such as '/api', with no wildcard", prefix);
    }
    const pattern = prefix.replace(/\/+$/, '');
    this.pattern = pattern;
    this.depth = pattern.split('/').length - 1;
    this.exit = new MountExit(router);
    const route = new Route(pattern || '/', handlers, this.exit);
    this.rank = `${route.rank.slice(0, this.depth)}03`;
    this.tree = new RouteTree(options);
    this.tree.add('mount', route);
  }

  find(path: string): Match | null {
    return this.tree.find(path.slice(0, this.prefixLength(path)) || '/');
  }

  /** Runs the handlers. If they pass the request on, `otherwise` gets it as it was before. */
  enter(context: Context, match: Match, otherwise: Step): void | Promise<void> {
    const { request, params, route, mountedAt: outer } = context;
    const path = request.pathToMatch;
    const rest = path.slice(this.prefixLength(path));
    if (rest === '') atBarePrefix.add(request);
    const leave = () => {
      if (rest === '') atBarePrefix.delete(request);
      context.params = params;
      context.route = route;
      context.mountedAt = outer;
      return withPath(request, path, otherwise);
    };
    context.mountedAt = outer + this.pattern;
    if (this.routers.length === 0) context.route = `${outer}${this.pattern}/*`;
    context.detours ??= new Map();
    context.detours.set(this.exit, new Continuation(leave));
    return withPath(request, rest || '/', () => match.store.run(context, match.params));
  }

  /** Counted in segments, since the path may spell the prefix with escapes or in another case. */
  private prefixLength(path: string): number {
    let end = 0;
    for (let i = 0; i < this.depth && end !== -1; i++) end = path.indexOf('/', end + 1);
    return end === -1 ? path.length : end;
  }
}

/** Where it leads differs from request to request, so each sets a detour. */
class MountExit extends RouteExit {
  override call(context: Context): void | Promise<void> {
    return this.callNext(context);
  }
}

class Continuation extends Handler {
  constructor(private readonly step: Step) {
    super();
  }

  call(): void | Promise<void> {
    return this.step();
  }
}

function withPath(request: HttpRequest, path: string, step: Step): void | Promise<void> {
  const former = request.pathToMatch;
  request.path = path;
  return withCleanUp(step, () => {
    request.path = former;
  });
}

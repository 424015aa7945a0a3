import { checkBoolean, checkOptionNames } from '../../base/checks.js';
import { invalidArgument } from '../../base/errors.js';
import {
  describeApi,
  endpointSpecs,
  type OpenApiDocument,
  type OpenApiInfo,
  type Operation,
} from '../../endpoints/openapi.js';
import type { Context } from '../../http/context.js';
import { CALL_WITH, Handler, type HandlerLike } from '../../http/handler.js';
import { type Settle, settle } from '../../http/outcome.js';
import { isToken } from '../../http/syntax.js';
import { decodePath } from '../../http/target.js';
import { Mount } from './mount.js';
import type { RouteHandler } from './params.js';
import { byRank, joinPatterns, Route, RouteExit } from './route.js';
import { type Match, type RouterOptions, RouteTree } from './route-tree.js';

/** One way to answer a request. */
interface Candidate {
  rank: string;
  match: Match;
  mount?: Mount<Router>;
}

/**
 * Picks handlers by method and path. A pattern has literal segments, `:parameters` and a final `*`, and
 * the most specific that fits wins. A path that none fits goes to the next handler, as does a request
 * that the last handler of a route passes on.
 */
export class Router extends Handler {
  private readonly matching: RouterOptions;
  private readonly byMethod = new Map<string, RouteTree>();
  private readonly mounts: Mount<Router>[] = [];
  private readonly routes: { method: string; route: Route }[] = [];
  private readonly exit = new RouteExit(this);
  private anyMethod: RouteTree | undefined = undefined;
  /** Set while a route has several paths and no warning of that has been given. */
  private watchesForGuards: boolean;

  constructor(options: RouterOptions = {}) {
    super();
    checkOptionNames('Router', options, ['caseSensitive', 'ignoreTrailingSlash']);
    this.matching = {
      caseSensitive: checkBoolean('caseSensitive', options.caseSensitive ?? true),
      ignoreTrailingSlash: checkBoolean('ignoreTrailingSlash', options.ignoreTrailingSlash ?? false),
    };
    this.watchesForGuards = !this.matching.caseSensitive || this.matching.ignoreTrailingSlash === true;
  }

  /** Adds a route for GET, which answers HEAD too unless that has its own. */
  get<Path extends string>(path: Path, ...handlers: RouteHandler<Path>[]): this {
    return this.on('GET', path, ...handlers);
  }

  head<Path extends string>(path: Path, ...handlers: RouteHandler<Path>[]): this {
    return this.on('HEAD', path, ...handlers);
  }

  post<Path extends string>(path: Path, ...handlers: RouteHandler<Path>[]): this {
    return this.on('POST', path, ...handlers);
  }

  put<Path extends string>(path: Path, ...handlers: RouteHandler<Path>[]): this {
    return this.on('PUT', path, ...handlers);
  }

  patch<Path extends string>(path: Path, ...handlers: RouteHandler<Path>[]): this {
    return this.on('PATCH', path, ...handlers);
  }

  delete<Path extends string>(path: Path, ...handlers: RouteHandler<Path>[]): this {
    return this.on('DELETE', path, ...handlers);
  }

  options<Path extends string>(path: Path, ...handlers: RouteHandler<Path>[]): this {
    return this.on('OPTIONS', path, ...handlers);
  }

  /** Adds a route for any one method, such as `PROPFIND`. */
  on<Path extends string>(method: string, path: Path, ...handlers: RouteHandler<Path>[]): this {
    if (!isToken(method)) throw invalidArgument('method', "a token such as 'GET'", method);
    const name = method.toUpperCase();
    const tree = this.byMethod.get(name) ?? new RouteTree(this.matching);
    this.add(tree, name, path, handlers);
    this.byMethod.set(name, tree);
    return this;
  }

  /** Adds a route for every method that has none of its own on this path. */
  all<Path extends string>(path: Path, ...handlers: RouteHandler<Path>[]): this {
    this.anyMethod ??= new RouteTree(this.matching);
    this.add(this.anyMethod, 'ALL', path, handlers);
    return this;
  }

  /**
   * Gives `handlers` every request under `prefix`, with the prefix taken off `request.path`. What they
   * pass on goes, with its path restored, to the next mount or route that fits.
   */
  mount(prefix: string, ...handlers: HandlerLike[]): this {
    const list = handlers.flat();
    const routers = list.filter((handler) => handler instanceof Router);
    this.mounts.push(new Mount(prefix, list, routers, this, this.matching));
    return this;
  }

  /** An OpenAPI 3.1 document of the endpoints here and in mounted routers. It is made anew by each call. */
  openapi(info: OpenApiInfo): OpenApiDocument {
    return describeApi(info, this.operations(''));
  }

  call(context: Context): void | Promise<void> {
    // After an `await` it is the caller's own promise, which must not be given back to it.
    context.unfinished = undefined;
    return this.matchAndRun(context, settle);
  }

  /** @internal */
  override [CALL_WITH](context: Context, then: Settle): void | Promise<void> {
    // A subclass or a tracing library may have put its own `call` around this one.
    return this.call === OWN_CALL ? this.matchAndRun(context, then) : super[CALL_WITH](context, then);
  }

  private matchAndRun(context: Context, then: Settle): void | Promise<void> {
    const { method, pathToMatch: path, pathWasAsked } = context.request;
    if (this.watchesForGuards && pathWasAsked) this.warnOfGuard();
    if (path[0] !== '/') return then(this, context, this.callNext(context));
    if (decodePath(path) === undefined) return then(this, context, context.response.respondWithStatus(400));
    const match = this.byMethod.get(method)?.find(path) ?? null;
    const hasRivals = this.anyMethod !== undefined || this.mounts.length > 0 || method === 'HEAD';
    if (match !== null && (match.store.isLiteral || !hasRivals)) {
      return match.store.enter(context, match.params, then);
    }
    return then(this, context, this.tryInTurn(context, this.candidates(method, path, match)));
  }

  /** It cannot refuse the request: the reader may be a log, and `/users/` is then rightly served. */
  private warnOfGuard(): void {
    this.watchesForGuards = false;
    const [option, other] = this.matching.caseSensitive
      ? ['ignoreTrailingSlash', '/admin/']
      : ['caseSensitive: false', '/ADMIN'];
    process.emitWarning(
      `A handler read request.path before a Router with ${option}, which takes ${other} for /admin. If it ` +
        `is a guard, ${other} gets past it. Put it in the route: router.get(path, guard, handler), or ` +
        'router.mount(prefix, guard, routes)',
      { code: 'ERR_PATH_GUARD' },
    );
  }

  private add(tree: RouteTree, method: string, path: string, handlers: readonly unknown[]): void {
    const route = new Route(path, handlers.flat() as HandlerLike[], this.exit);
    tree.add(method, route);
    this.routes.push({ method, route });
  }

  private operations(prefix: string): Operation[] {
    const own = this.routes.flatMap(({ method, route }) => {
      const spec = route.handlers.map((handler) => endpointSpecs.get(handler)).find(Boolean);
      return spec ? [{ method, pattern: joinPatterns(prefix, route.pattern), spec }] : [];
    });
    const mounted = this.mounts.flatMap(({ pattern, routers }) =>
      routers.flatMap((router) => router.operations(prefix + pattern)),
    );
    return [...own, ...mounted];
  }

  /** All that fits, the most specific first. Of equals, the first that is added here wins. */
  private candidates(method: string, path: string, own: Match | null): Candidate[] {
    const found: Candidate[] = [];
    const fromGet = method === 'HEAD' ? this.byMethod.get('GET')?.find(path) : null;
    for (const match of [own, fromGet, this.anyMethod?.find(path)]) {
      if (match) found.push({ rank: match.store.rank, match });
    }
    for (const mount of this.mounts) {
      const match = mount.find(path);
      if (match) found.push({ rank: mount.rank, match, mount });
    }
    return found.length < 2 ? found : found.sort(byRank);
  }

  private tryInTurn(context: Context, candidates: readonly Candidate[]): void | Promise<void> {
    if (candidates.length === 0) return this.refuseOrPassOn(context);
    const { match, mount } = candidates[0];
    if (mount === undefined) return match.store.enter(context, match.params);
    return mount.enter(context, match, () => this.tryInTurn(context, candidates.slice(1)));
  }

  private refuseOrPassOn(context: Context): void | Promise<void> {
    const { request, response } = context;
    const allowed: string[] = [];
    for (const [method, tree] of this.byMethod) {
      if (method !== request.method && tree.find(request.pathToMatch) !== null) allowed.push(method);
    }
    if (allowed.length === 0) return this.callNext(context);
    if (allowed.includes('GET') && !allowed.includes('HEAD')) allowed.push('HEAD');
    response.respondWithStatus(405);
    response.headers.set('Allow', allowed.sort().join(', '));
  }
}

const OWN_CALL = Router.prototype.call;

import type { HTTPVersion, Instance } from 'find-my-way';
import { codedError, describe, messageOf } from '../../base/errors.js';
import { loadFindMyWay } from '../libraries.cjs';
import { byRank, type Params, type Route } from './route.js';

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
  readonly params: Params;
}

type Tree = Instance<HTTPVersion.V1>;

/** As long as a default request line: find-my-way's own 100 would make a signed token a silent 404. */
const MAX_PARAM_LENGTH = 8 * 1024;
const ESCAPED_SLASH = /%2F/i;

/** @internal The patterns of one method. */
export class RouteTree {
  private readonly tree: Tree;
  /** Spares a request for a literal path the walk through the tree, and its objects. */
  private readonly literals = new Map<string, Match>();
  /** A bit for the length of each, modulo 32. It spares most other paths the hashing. */
  private literalLengths = 0;
  /**
   * A tree for each route with parameters, the most specific first. They are made at once, because
   * find-my-way generates code for a new route, and some hosts forbid that during a request.
   */
  private readonly singles: { rank: string; tree: Tree }[] = [];

  constructor(private readonly options: RouterOptions) {
    this.tree = this.newTree();
  }

  add(method: string, route: Route): void {
    try {
      insert(this.tree, route);
    } catch (cause) {
      const name = `The route ${method} ${describe(route.pattern)}`;
      if (messageOf(cause).includes('already declared')) {
        throw codedError('ERR_ROUTE_EXISTS', `${name} matches the same paths as an earlier one`, { cause });
      }
      throw codedError('ERR_INVALID_ROUTE', `${name} is not valid: ${messageOf(cause)}`, { cause });
    }
    if (route.isLiteral) {
      if (!/[%?#]/.test(route.pattern)) this.literals.set(route.pattern, { store: route, params: {} });
      this.literalLengths |= 1 << route.pattern.length;
      return;
    }
    this.singles.push({ rank: route.rank, tree: insert(this.newTree(), route) });
    this.singles.sort(byRank);
  }

  find(path: string): Match | null {
    const literal = this.literalLengths & (1 << path.length) ? this.literals.get(path) : undefined;
    if (literal !== undefined) return literal;
    const match = this.findInTree(path);
    if (match?.store.hasWildcard && ESCAPED_SLASH.test(path)) this.keepEscapedSlashes(match, path);
    return match;
  }

  private findInTree(path: string): Match | null {
    const match: Match | null = this.tree.find('GET', path);
    return match === null || match.store.accepts(match.params) ? match : this.findInTurn(path);
  }

  /** A tree gives only its best match, which may hide a wildcard that does accept the path. */
  private findInTurn(path: string): Match | null {
    for (const { tree } of this.singles) {
      const match: Match | null = tree.find('GET', path);
      if (match?.store.accepts(match.params)) return match;
    }
    return null;
  }

  /** Decoded, `a%2Fb` would give a wildcard the value of `a/b`, and so get past a guard on that path. */
  private keepEscapedSlashes({ params }: Match, path: string): void {
    const parts = (params['*'] as string).split('/');
    // The value is the end of the path, so its slashes are the path's last ones, escaped or not.
    const separators = path.match(/\/|%2F/gi) ?? [];
    if (this.options.ignoreTrailingSlash && path.endsWith('/')) separators.pop();
    const own = separators.slice(separators.length - (parts.length - 1));
    params['*'] = parts.map((part, i) => part + (own[i]?.toUpperCase() ?? '')).join('');
  }

  private newTree(): Tree {
    // It is given no query, but would make an empty one for every match.
    return loadFindMyWay()({
      ...this.options,
      maxParamLength: MAX_PARAM_LENGTH,
      querystringParser: () => undefined,
    });
  }
}

/** All are filed under GET, so that methods which find-my-way does not list work too. */
function insert(tree: Tree, route: Route): Tree {
  tree.on('GET', route.pattern, () => {}, route);
  return tree;
}

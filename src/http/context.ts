import { warnOnce } from '../base/warnings.js';
import { whenEnded } from './ending.js';
import type { Handler } from './handler.js';
import type { Processor } from './processor.js';
import type { HttpRequest } from './request.js';
import type { HttpResponse } from './response.js';

/** The application's own data for one request. Add typed members to it by module augmentation. */
export interface ContextState {
  [key: string]: unknown;
}

/** @internal The trace that a request is part of. */
export interface Trace {
  /** `undefined` if no SDK is registered and the caller sent none. */
  readonly id: string | undefined;
  failed(error: unknown): void;
}

/** One request and its response, as handlers see them. */
export class Context {
  /** The pattern of the matched route with its mounts, such as `/users/:id`. `undefined` with no match. */
  route: string | undefined = undefined;
  /** @internal The patterns of the mounts that the request is inside, joined. */
  mountedAt = '';
  /** @internal Where handlers that stand in several chains continue in this one. */
  detours: Map<Handler, Handler | undefined> | undefined = undefined;
  /** @internal What runs this request, unless a handler was called directly. */
  processor: Processor | undefined = undefined;
  /** @internal The promise of the handler that was called last, if it gave one. */
  unfinished: Promise<void> | undefined = undefined;
  /** @internal What was passed to `next`, until the handler that passed it returns. */
  failure: unknown = undefined;
  /** @internal A handler that returned a value while nothing had been written. */
  unsentBy: Handler | undefined = undefined;
  /** @internal Whether the processor has stopped waiting for the chain. What runs after that was not awaited. */
  done = false;
  /** @internal Absent until a `TraceHandler` sets it, so that other requests do not carry it. */
  declare trace?: Trace;
  private routeParams: Record<string, string> | undefined = undefined;
  private ownState: ContextState | undefined = undefined;

  constructor(
    readonly request: HttpRequest,
    readonly response: HttpResponse,
  ) {
    request.owningContext = this;
    response.answer(request);
  }

  /** The decoded parameters of the matched route. */
  get params(): Record<string, string> {
    this.routeParams ??= {};
    return this.routeParams;
  }

  set params(params: Record<string, string>) {
    this.routeParams = params;
  }

  /** @internal Leaves the former object as it is, for a mount to restore. */
  addParams(params: Record<string, string>): void {
    const all = this.routeParams === undefined ? {} : { ...this.routeParams };
    for (const name in params) all[name] = params[name];
    this.routeParams = all;
  }

  /** The application's own data for this request. */
  get state(): ContextState {
    this.ownState ??= {};
    return this.ownState;
  }

  set state(state: ContextState) {
    this.ownState = state;
  }

  /** Aborts when the server starts to close: the cue for an endless response to end. */
  get closing(): AbortSignal {
    return (this.processor?.closer ?? new AbortController()).signal;
  }

  /** @internal Koa's name for `response.status`. The value is only kept, as on any object. */
  set status(value: unknown) {
    warnOnce(Context, 'ERR_RESULT_IGNORED', 'Setting context.status has no effect. Set response.status');
    Object.defineProperty(this, 'status', { value, writable: true, enumerable: true, configurable: true });
  }

  /** @internal Passes on a failure that no handler waits for, even one that is the client's fault. */
  reportUnawaited(error: unknown): void {
    if (this.processor === undefined) console.error(error);
    else this.processor.announce(error, this);
  }

  /** @internal */
  afterResponse(listener: () => void): void {
    whenEnded(this, () => setImmediate(listener));
  }
}

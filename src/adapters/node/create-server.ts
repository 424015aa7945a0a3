// The server is a real http.Server, and Node binds its socket: so every form of `listen` and its errors
// are Node's own. Only where Node would start to accept does the addon take over.
import {
  type IncomingMessage,
  type RequestListener,
  Server,
  type ServerOptions,
  type ServerResponse,
} from 'node:http';
import type { Socket } from 'node:net';
import { fallBack } from '../../engines/load.js';
import { loadAddon } from '../../engines/native/addon.js';
import { Acceptor } from './acceptor.js';
import { EngineSocket } from './engine-socket.js';
import type { HttpServer } from './internals.js';
import { type ListenHandle, takeOver } from './listen-handle.js';
import { MessageFactory } from './message-factory.js';

class NativeHttpServer extends Server {
  readonly #messages: MessageFactory;
  /** More than one while a server that listens again still has connections from before. */
  readonly #acceptors = new Set<Acceptor>();

  constructor(options?: ServerOptions | RequestListener, listener?: RequestListener) {
    super(options as ServerOptions, listener);
    this.#messages = new MessageFactory(this.#self, (typeof options === 'object' && options) || {});

    // Any other socket, such as one from `emit('connection')`, is still Node's to parse.
    const [parse] = this.listeners('connection') as ((socket: Socket) => void)[];
    this.off('connection', parse).on('connection', (socket) => {
      if (!(socket instanceof EngineSocket)) parse.call(this, socket);
    });

    let current: ListenHandle | null = null;
    Object.defineProperty(this, '_handle', {
      get: () => current,
      set: (handle: ListenHandle | null) => {
        current = handle;
        if (handle) takeOver(handle, (fd) => this.#accept(fd));
      },
    });
  }

  override closeAllConnections(): void {
    super.closeAllConnections();
    for (const acceptor of this.#acceptors) acceptor.closeAll();
  }

  override closeIdleConnections(): void {
    super.closeIdleConnections();
    for (const acceptor of this.#acceptors) acceptor.closeIdle();
  }

  get #self(): HttpServer {
    return this as Server as HttpServer;
  }

  /** The addon's parser has no lenient mode. */
  #parsesNatively(): boolean {
    const { insecureHTTPParser, httpValidation = 'strict' } = this.#self;
    return !insecureHTTPParser && httpValidation === 'strict';
  }

  #accept(fd: number | undefined): Acceptor | undefined {
    if (!this.#parsesNatively() || !addonIsUsable()) return undefined;
    const own = fd === undefined ? undefined : loadAddon().adopt(fd, true);
    const acceptor: Acceptor = new Acceptor(this.#self, this.#messages, own, () =>
      this.#acceptors.delete(acceptor),
    );
    this.#acceptors.add(acceptor);
    return acceptor;
  }
}

/** Warns once if it is not, or throws if `CITRINE_ENGINE` insists on it. */
function addonIsUsable(): boolean {
  const choice = process.env.CITRINE_ENGINE;
  if (choice === 'node') return false;
  try {
    loadAddon();
    return true;
  } catch (cause) {
    fallBack(choice === 'native' ? 'native' : 'auto', cause);
    return false;
  }
}

/**
 * Stands in for `createServer` of node:http, with the native engine accepting and parsing. The addon
 * loads at `listen`. Where it cannot, node:http serves instead, with one warning.
 */
export function createServer<
  Request extends typeof IncomingMessage = typeof IncomingMessage,
  Response extends typeof ServerResponse<InstanceType<Request>> = typeof ServerResponse,
>(listener?: RequestListener<Request, Response>): Server<Request, Response>;
/** The same, with node:http's options. */
export function createServer<
  Request extends typeof IncomingMessage = typeof IncomingMessage,
  Response extends typeof ServerResponse<InstanceType<Request>> = typeof ServerResponse,
>(
  options: ServerOptions<Request, Response>,
  listener?: RequestListener<Request, Response>,
): Server<Request, Response>;
export function createServer(options?: ServerOptions | RequestListener, listener?: RequestListener): Server {
  return new NativeHttpServer(options, listener);
}

import type { HttpRequest } from '../http/request.js';
import type { HttpResponse } from '../http/response.js';

/** An engine that serves sockets. */
export type EngineName = 'native' | 'node' | 'uws';

/** A bound TCP socket. */
export interface TcpAddress {
  address: string;
  port: number;
  family: 'IPv4' | 'IPv6';
}

/** A bound Unix socket. */
export interface UnixAddress {
  path: string;
}

/** A bound socket. */
export type Address = TcpAddress | UnixAddress;

/** Keys and certificates in PEM, as for `node:tls`. */
export interface TlsOptions {
  key: string | Uint8Array;
  /** The server's certificate, then any intermediate ones. */
  cert: string | Uint8Array;
  /** The authorities that client certificates must chain to. Defaults to Node's root certificates. */
  ca?: string | Uint8Array | readonly (string | Uint8Array)[];
  passphrase?: string;
  /** Demands a valid certificate from each client. */
  requestCert?: boolean;
}

/** Where to listen. A host is an IP address by now, and a path is free to bind. */
export type Endpoint =
  | { kind: 'tcp'; host: string; port: number; reusePort: boolean }
  | { kind: 'unix'; path: string }
  /** The engine closes the descriptor with the server, unless it is `borrowed`. */
  | { kind: 'fd'; fd: number; borrowed: boolean };

/** Sizes in bytes and times in milliseconds. `Infinity` lifts one. */
export interface Limits {
  /** Of the request line without its line end. Past it: 414. Default 8 KiB. */
  maxRequestLineSize: number;
  /** Of all header lines with their line ends, and likewise of trailers. Past it: 431. Default 16 KiB. */
  maxHeadersSize: number;
  /** For a whole request head or TLS handshake. Past it: 408. Default 30 s. */
  headersTimeout: number;
  /** Without progress while the client owes more of a body. Default 60 s. */
  bodyTimeout: number;
  /** Without progress while the client does not take the response. Default 60 s. */
  writeTimeout: number;
  /** Between requests. Default 75 s, which outlasts the 60 s of common load balancers. */
  keepAliveTimeout: number;
  /** Accepting pauses at this many open connections. No limit by default. */
  maxConnections: number;
}

export const DEFAULT_LIMITS: Readonly<Limits> = {
  maxRequestLineSize: 8 * 1024,
  maxHeadersSize: 16 * 1024,
  maxConnections: Number.POSITIVE_INFINITY,
  headersTimeout: 30_000,
  bodyTimeout: 60_000,
  writeTimeout: 60_000,
  keepAliveTimeout: 75_000,
};

/** What a server gives its engine. */
export interface EngineHost {
  readonly limits: Readonly<Limits>;
  /** Runs a request through the chain and closes the response. Never throws. */
  readonly dispatch: (request: HttpRequest, response: HttpResponse) => void;
  /** Reports an error that belongs to no request. */
  report(error: unknown): void;
}

/** Accepts connections and speaks HTTP on them. The server keeps the calls in order: binds, `listen`, `close`. */
export interface Engine {
  /** Open connections, upgraded ones included. */
  readonly connections: number;
  /** Binds a socket. Connections to it wait until `listen`. Rejects with the system's code, such as `EADDRINUSE`. */
  bind(endpoint: Endpoint, tls: TlsOptions | undefined): Promise<Address>;
  /** Serves on every bound socket, and on those bound later. */
  listen(): Promise<void>;
  /** Gives new handshakes on every TLS socket these credentials. Throws, changing nothing, if they are bad. */
  setTls(tls: TlsOptions): void;
  /**
   * Stops accepting and resolves when no connection is left. Accepted requests are finished and answered
   * with `Connection: close`, and idle connections get `IDLE_GRACE`.
   */
  drain(): Promise<void>;
  /** Cuts every connection, which ends `drain`. */
  cut(): void;
}

/** What each `engines/NAME/index.ts` exports. Throws an error that names the fix if the engine cannot run. */
export type CreateEngine = (host: EngineHost) => Engine | Promise<Engine>;

/** How long a closing server waits for a request that may be on its way: more than a round trip across an ocean. */
export const IDLE_GRACE = 300;

import { checkNoOptions } from '../base/checks.js';
import { invalidArgument } from '../base/errors.js';
import type { IO } from '../io/io.js';
import { RequestBody } from './body/request-body.js';
import { decodeForm, decodeJson, decodeText, toBytes, type WholeBody } from './body/whole.js';
import { type Cookies, RequestCookies } from './cookies.js';
import { checkFormLimits, type MultipartLimits } from './form-limits.js';
import type { HeadersInit, HttpHeaders } from './headers.js';
import { detachedSource, type Peer, type RequestSource } from './request-source.js';
import { listsToken, parseContentLength } from './syntax.js';
import { hostnameOf, parseQuery, pathOf, queryOf } from './target.js';
import { type Origin, reportIfUnawaited } from './unawaited.js';

/** @internal */
export const DEFAULT_MAX_BODY_SIZE = 16 * 1024 * 1024;

/** The parts that most handlers never ask for. Kept apart, so that a request is cheap to make. */
class RareParts {
  queryParams: URLSearchParams | undefined = undefined;
  cookies: Cookies | undefined = undefined;
  trailers: HttpHeaders | undefined = undefined;
  signal: AbortSignal | undefined = undefined;
  remote: Peer | undefined = undefined;
  local: Peer | undefined = undefined;
  forwardedHost: string | undefined = undefined;
  hostname: string | undefined = undefined;
  secure: boolean | undefined = undefined;
}

/** A request. Everything on it stays valid after any `await` and after the response. */
export class HttpRequest {
  /** As sent: methods are case-sensitive. */
  readonly method: string;
  /** The request target as sent, such as `/search?q=1`. */
  readonly target: string;
  /** The most that `text`, `json`, `bytes` and `form` read. Starts as the server's option; a handler may change it. */
  maxBodySize: number = DEFAULT_MAX_BODY_SIZE;
  /** @internal */
  readonly source: RequestSource;
  /** @internal Takes the failure of a read that nobody awaits. */
  owningContext: Origin | undefined = undefined;
  /** @internal Whether `path` was read by other code than the router and the static handler. */
  pathWasAsked = false;
  private fields: HttpHeaders | undefined = undefined;
  private currentPath: string | undefined = undefined;
  private requestBody: RequestBody | undefined = undefined;
  private rareParts: RareParts | undefined = undefined;

  /** Builds a request that no socket carries, for `server.process`. */
  constructor(method: string, target: string, headers?: HeadersInit, body?: string | Uint8Array | IO | null);
  /** @internal For engines and adapters, which have checked the method and target. */
  constructor(method: string, target: string, headers: undefined, body: undefined, source: RequestSource);
  constructor(
    method: string,
    target: string,
    headers?: HeadersInit,
    body?: string | Uint8Array | IO | null,
    source?: RequestSource,
  ) {
    this.method = method;
    this.target = target;
    this.source = source ?? detachedSource(method, target, headers, body ?? undefined);
  }

  /**
   * The target's path in one spelling: needless escapes are decoded, and the others are in upper case. A handler
   * may rewrite it for those after it.
   */
  get path(): string {
    this.pathWasAsked = true;
    return this.pathToMatch;
  }

  set path(path: string) {
    if (typeof path !== 'string') throw invalidArgument('path', 'a string', path);
    this.currentPath = path;
  }

  /** The raw query, without its `?`. Empty if there is none. */
  get query(): string {
    return queryOf(this.target);
  }

  get queryParams(): URLSearchParams {
    this.rare.queryParams ??= parseQuery(this.query);
    return this.rare.queryParams;
  }

  /** Such as `'HTTP/1.1'`. */
  get version(): string {
    return this.source.version;
  }

  get headers(): HttpHeaders {
    this.fields ??= this.source.readHeaders();
    return this.fields;
  }

  get cookies(): Cookies {
    this.rare.cookies ??= new RequestCookies(this.headers);
    return this.rare.cookies;
  }

  /** The host that the request is for, in lower case and with no port. */
  get hostname(): string | undefined {
    return this.rare.hostname ?? hostnameOf(this.method, this.target, this.headers.lookUp('host'));
  }

  /** The declared size of the body. `undefined` if it is chunked or there is none. */
  get contentLength(): number | undefined {
    return parseContentLength(this.headers.lookUp('content-length'));
  }

  /** Whether the client wants the connection to stay open (RFC 9112, 9.3). */
  get keepAlive(): boolean {
    const connection = this.headers.lookUp('connection');
    if (listsToken(connection, 'close')) return false;
    return this.version !== 'HTTP/1.0' || listsToken(connection, 'keep-alive');
  }

  /** The client's IP address. `undefined` on a Unix socket and where there is no socket. */
  get remoteAddress(): string | undefined {
    return this.remote.address;
  }

  get remotePort(): number | undefined {
    return this.remote.port;
  }

  /** The IP address that the client reached. */
  get localAddress(): string | undefined {
    return this.local.address;
  }

  get localPort(): number | undefined {
    return this.local.port;
  }

  /** Whether the request came over TLS. */
  get secure(): boolean {
    return this.rareParts?.secure ?? this.source.secure;
  }

  /** The client's verified TLS certificate in DER, for `new crypto.X509Certificate()`, under `requestCert`. */
  get peerCertificate(): Buffer | undefined {
    return this.source.peerCertificate?.();
  }

  /** Aborts when the client leaves before the response is complete. */
  get signal(): AbortSignal {
    this.rare.signal ??= this.source.openSignal();
    return this.rare.signal;
  }

  /** The body as a read-only stream, empty if there is none. It has no size limit. Its text is what `text()` gives. */
  get body(): IO {
    return this.bodyForms.stream;
  }

  /** The trailers of a chunked body. Complete once the body has been read to its end. */
  get trailers(): HttpHeaders {
    this.rare.trailers ??= this.source.readTrailers();
    return this.rare.trailers;
  }

  /** The whole body as text, inflated and in its declared charset. */
  text(): Promise<string>;
  text(options?: unknown): Promise<string> {
    checkNoOptions('request.text', options);
    return this.decoded(this.bodyForms.content(), decodeText);
  }

  /** The whole body, parsed as JSON. Broken JSON is an `HttpError` of 400. */
  json<T = unknown>(): Promise<T>;
  json(options?: unknown): Promise<unknown> {
    checkNoOptions('request.json', options);
    return this.decoded(this.bodyForms.content(), decodeJson);
  }

  /** The whole body, as it was sent. */
  bytes(): Promise<Buffer>;
  bytes(options?: unknown): Promise<Buffer> {
    checkNoOptions('request.bytes', options);
    return this.decoded(this.bodyForms.raw(), toBytes);
  }

  /** The whole body as a form, from URL-encoded or multipart input. */
  form(limits: MultipartLimits = {}): Promise<FormData> {
    const read = async () => {
      checkFormLimits(limits);
      return decodeForm(await this.bodyForms.content(), this.headers, limits);
    };
    return reportIfUnawaited(read(), this.owningContext);
  }

  /** @internal `body`, or a replay of it if an earlier handler has read it whole. */
  bodyFromStart(): IO {
    return this.bodyForms.fromStart();
  }

  /** @internal `bodyFromStart`, with any Content-Encoding undone. */
  contentFromStart(): IO {
    return this.bodyForms.open(this.bodyForms.fromStart());
  }

  /** @internal The raw body, if it has arrived whole and nobody has begun to read it. */
  bodyAtHand(): WholeBody | undefined {
    return this.requestBody === undefined ? this.source.wholeBody?.() : this.requestBody.atHand();
  }

  /** @internal `path`, for the router and the static handler. */
  get pathToMatch(): string {
    this.currentPath ??= pathOf(this.target);
    return this.currentPath;
  }

  /** @internal Whether a handler has looked at `path`, and so may have judged the request by it. */
  get pathWasRead(): boolean {
    return this.currentPath !== undefined;
  }

  /** @internal The host and port that a trusted proxy reports. */
  get forwardedHost(): string | undefined {
    return this.rareParts?.forwardedHost;
  }

  /** @internal Puts what a trusted proxy reports in place of what the connection shows. */
  forwarded(client: { address?: string; host?: string; hostname?: string; secure?: boolean }): void {
    if (client.address !== undefined) this.rare.remote = { address: client.address, port: undefined };
    this.rare.forwardedHost = client.host ?? this.rare.forwardedHost;
    this.rare.hostname = client.hostname ?? hostnameOf('GET', '/', client.host) ?? this.rare.hostname;
    this.rare.secure = client.secure ?? this.rare.secure;
  }

  private get rare(): RareParts {
    this.rareParts ??= new RareParts();
    return this.rareParts;
  }

  private get remote(): Peer {
    this.rare.remote ??= this.source.remotePeer();
    return this.rare.remote;
  }

  private get local(): Peer {
    this.rare.local ??= this.source.localPeer();
    return this.rare.local;
  }

  private get bodyForms(): RequestBody {
    this.requestBody ??= new RequestBody(this);
    return this.requestBody;
  }

  /** A body that is at hand and valid costs one plain promise. */
  private decoded<T>(
    body: WholeBody | Promise<Buffer>,
    decode: (body: WholeBody, headers: HttpHeaders) => T,
  ): Promise<T> {
    let outcome: Promise<T>;
    try {
      if (!(body instanceof Promise)) return Promise.resolve(decode(body, this.headers));
      outcome = body.then((bytes) => decode(bytes, this.headers));
    } catch (error) {
      outcome = Promise.reject(error);
    }
    return reportIfUnawaited(outcome, this.owningContext);
  }
}

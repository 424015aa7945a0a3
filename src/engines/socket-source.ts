import { HttpHeaders } from '../http/headers.js';
import { clientLeft } from '../http/http-error.js';
import type { Peer, RequestSource } from '../http/request-source.js';
import type { IO } from '../io/io.js';
import type { BodyQueue } from './body-queue.js';

/** What is known of a connection, copied out so that it outlives the socket. */
export interface ConnectionFacts {
  readonly secure: boolean;
  readonly remote: Peer;
  readonly local: Peer;
  readonly certificate?: Buffer;
}

/** The source of a request for the engines that are written in TypeScript. */
export class SocketSource implements RequestSource {
  private trailers: HttpHeaders | undefined = undefined;
  private controller: AbortController | undefined = undefined;

  constructor(
    readonly version: string,
    private readonly headers: HttpHeaders,
    private readonly body: BodyQueue,
    private readonly facts: ConnectionFacts,
  ) {}

  get secure(): boolean {
    return this.facts.secure;
  }

  readHeaders(): HttpHeaders {
    return this.headers;
  }

  openBody(): IO {
    return this.body.reader();
  }

  readTrailers(): HttpHeaders {
    this.trailers ??= new HttpHeaders();
    return this.trailers;
  }

  remotePeer(): Peer {
    return this.facts.remote;
  }

  localPeer(): Peer {
    return this.facts.local;
  }

  peerCertificate(): Buffer | undefined {
    return this.facts.certificate && Buffer.from(this.facts.certificate);
  }

  openSignal(): AbortSignal {
    this.controller ??= new AbortController();
    return this.controller.signal;
  }

  /** Aborts the signal, whether or not it has been asked for yet. */
  abortSignal(): void {
    this.controller ??= new AbortController();
    this.controller.abort(clientLeft());
  }
}

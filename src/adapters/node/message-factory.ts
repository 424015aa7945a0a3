import { IncomingMessage, type ServerOptions, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { type HttpServer, type Incoming, type Outgoing, symbolOf } from './internals.js';

type ResponseClass = new (req: Incoming, options: object) => Outgoing;

/** @internal Makes requests and responses as a server's options and properties say. */
export class MessageFactory {
  private readonly Request: typeof IncomingMessage;
  private readonly Response: ResponseClass;
  /** Node keeps the `uniqueHeaders` option under this key, on the server and on each response. */
  private readonly uniqueHeaders: symbol | undefined;

  constructor(
    private readonly server: HttpServer,
    options: ServerOptions,
  ) {
    this.Request = options.IncomingMessage ?? IncomingMessage;
    this.Response = (options.ServerResponse ?? ServerResponse) as unknown as ResponseClass;
    this.uniqueHeaders = options.uniqueHeaders && symbolOf(server, 'kUniqueHeaders');
  }

  request(socket: Socket): Incoming {
    return new this.Request(socket) as Incoming;
  }

  response(req: Incoming, keepAlive: boolean): Outgoing {
    const { server, uniqueHeaders } = this;
    const { highWaterMark, rejectNonStandardBodyWrites } = server;
    const res = new this.Response(req, { highWaterMark, rejectNonStandardBodyWrites });
    res._keepAliveTimeout = server.keepAliveTimeout;
    res._maxRequestsPerSocket = server.maxRequestsPerSocket;
    res.shouldKeepAlive = keepAlive;
    if (uniqueHeaders !== undefined) Reflect.set(res, uniqueHeaders, Reflect.get(server, uniqueHeaders));
    return res;
  }
}

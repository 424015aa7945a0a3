import type { HandlerLike } from '../http/handler.js';
import { Server } from '../server/server.js';

/** What an adapter serves: a `Server`, or the handlers to make one of. */
export type Application = Server | HandlerLike | readonly HandlerLike[];

/** @internal */
export function serverOf(application: Application): Server {
  return application instanceof Server ? application : new Server(application);
}

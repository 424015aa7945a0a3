import { AsyncResource } from 'node:async_hooks';
import type { Handle } from '../../engines/native/boundary.js';
import type { Incoming, Outgoing } from './internals.js';

/**
 * A request on a connection. All that the application hears of it runs in its scope, so what one
 * request puts in an `AsyncLocalStorage` is not seen by the next of the batch.
 * @internal
 */
export class Exchange extends AsyncResource implements Handle {
  req!: Incoming;
  res!: Outgoing;
  /** The request after it in the pipeline. */
  next: Exchange | undefined = undefined;
  /** Whether its response has finished, and the connection goes on. */
  answered = false;

  constructor(
    readonly slot: number,
    readonly serial: number,
  ) {
    super('HTTPINCOMINGMESSAGE');
  }
}

import type { Socket } from 'node:net';
import { EMPTY } from '../../io/checks.js';
import type { Exchange } from './exchange.js';
import type { Wire } from './wire.js';

/** How often the socket is checked for a reset. Short enough to stop wasted work, and costs one system call. */
const INTERVAL = 50;

/** A stream is probed only after this many checks with nothing sent, since its own bytes are the better probe. */
const QUIET_CHECKS = 4;

/**
 * Finds out whether a client that has stopped sending still waits for its reply. A half-close and a close
 * look the same until the server sends something, which a closed socket answers with a reset. So while the
 * handler is silent, this sends bytes that cannot change the response. A reset then closes `socket`.
 * Returns the function that stops it.
 */
export function watchForDeparture(
  socket: Socket,
  wire: Wire,
  current: () => Exchange | undefined,
): () => void {
  const sentBefore = socket.bytesWritten;
  let checks = 0;

  const probe = ({ sink, source }: Exchange): void => {
    if (sink.framing === undefined) wire.sendPreamble();
    else if (++checks < QUIET_CHECKS) return;
    // A leading zero of the next chunk's size (RFC 9112, 7.1).
    else if (sink.framing === 'chunked') socket.write('0');
    else if (sink.framing === 'none') socket.destroy();
    // No byte is spare. The handler is told, and what it still writes is sent.
    else source.abortSignal();
  };

  const timer = setInterval(() => {
    const exchange = current();
    if (exchange === undefined || exchange.answered || !wire.writable || wire.writableLength > 0) return;
    // Nothing reads from the socket any more, so only a write can show the reset.
    if (socket.bytesWritten > sentBefore) socket.write(EMPTY);
    else probe(exchange);
  }, INTERVAL);
  return () => clearInterval(timer);
}

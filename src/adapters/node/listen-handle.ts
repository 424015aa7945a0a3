import type { Acceptor } from './acceptor.js';

/** A connection that a cluster's primary has accepted and sent over. */
interface ClientHandle {
  fd: number;
  setNoDelay?(enable: boolean): void;
  close(): void;
}

/**
 * What net.Server keeps in `_handle`: a bound socket, or a stand-in with no descriptor in a cluster
 * whose primary accepts.
 * @internal
 */
export interface ListenHandle {
  fd?: number;
  /** Returns 0 or a negative errno, as `getsockname` does. */
  listen(backlog: number): number;
  getsockname?(out: object): number;
  onconnection(status: number, client: ClientHandle): void;
  close(done?: () => void): void;
  ref(): void;
  unref(): void;
}

/**
 * Makes a handle start an acceptor where it would start to listen, unless `open` gives none. The handle
 * keeps its descriptor and never polls it.
 * @internal
 */
export function takeOver(handle: ListenHandle, open: (fd: number | undefined) => Acceptor | undefined): void {
  const { listen } = handle;
  handle.listen = (backlog) => {
    handle.listen = listen;
    // libuv keeps a failed bind to itself until it is asked.
    const failure = handle.getsockname?.({}) ?? 0;
    if (failure !== 0) return failure;
    try {
      const acceptor = open(handle.fd);
      if (acceptor === undefined) return handle.listen(backlog);
      redirect(handle, acceptor);
      return 0;
    } catch (error) {
      const { errno } = error as NodeJS.ErrnoException;
      if (errno === undefined) throw error;
      return -Math.abs(errno);
    }
  };
}

function redirect(handle: ListenHandle, acceptor: Acceptor): void {
  const { close, onconnection, ref, unref } = handle;
  handle.ref = () => {
    acceptor.setReferenced(true);
    ref.call(handle);
  };
  handle.unref = () => {
    acceptor.setReferenced(false);
    unref.call(handle);
  };
  handle.close = (done) => {
    acceptor.stopAccepting();
    close.call(handle, done);
  };
  handle.onconnection = (status, client) => {
    client?.setNoDelay?.(true);
    if (status === 0 && acceptor.adopt(client.fd)) client.close();
    else onconnection.call(handle, status, client);
  };
}

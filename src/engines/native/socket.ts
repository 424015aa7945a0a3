import type { Address, Endpoint } from '../engine.js';
import { loadAddon } from './addon.js';

/** A listening socket. Whoever holds it closes it, or gives it to a server. */
export interface ListeningSocket {
  fd: number;
  address: Address;
}

/** Binds and listens. Clients queue until a server accepts from the socket. */
export function openSocket(endpoint: Endpoint, ipv6Only = false): ListeningSocket {
  const fd = listenOn(endpoint, ipv6Only);
  const { family, port, text } = loadAddon().nameOf(fd);
  return { fd, address: family === 0 ? { path: text } : { address: text, port, family: `IPv${family}` } };
}

export function closeSocket(fd: number): void {
  loadAddon().closeSocket(fd);
}

function listenOn(endpoint: Endpoint, ipv6Only: boolean): number {
  const addon = loadAddon();
  try {
    if (endpoint.kind === 'fd') return addon.adopt(endpoint.fd, endpoint.borrowed);
    if (endpoint.kind === 'unix') return addon.listenUnix(endpoint.path);
    return addon.listenTcp(endpoint.host, endpoint.port, endpoint.reusePort, ipv6Only);
  } catch (error) {
    throw nameEndpoint(error as Error, endpoint);
  }
}

/** Adds the place to a system error, as node:net does. */
function nameEndpoint(error: Error, endpoint: Endpoint): Error {
  if (endpoint.kind === 'fd')
    return Object.assign(error, { message: `${error.message} (fd ${endpoint.fd})` });
  if (endpoint.kind === 'unix') {
    return Object.assign(error, { message: `${error.message} ${endpoint.path}`, address: endpoint.path });
  }
  const { host, port } = endpoint;
  return Object.assign(error, { message: `${error.message} ${host}:${port}`, address: host, port });
}

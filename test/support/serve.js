import { Server } from 'citrine-http';

/**
 * Starts a server on a free loopback port, and closes it with the test.
 * `errors` collects what reaches `onError`.
 */
export async function serve(t, handlers, options = {}) {
  const errors = [];
  const server = new Server(handlers, { onError: (error) => errors.push(error), ...options });
  const { port } = await server.bindUnusedPort();
  await server.listen();
  t.teardown(() => server.close({ timeout: 0 }));
  return { server, port, url: `http://127.0.0.1:${port}`, errors };
}

/** A promise with its `resolve` and `reject`, to step a handler and a client in turn. */
export function deferred() {
  const controls = {};
  const promise = new Promise((resolve, reject) => Object.assign(controls, { resolve, reject }));
  return Object.assign(promise, controls);
}

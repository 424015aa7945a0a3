import { HttpRequest, HttpResponse, MemorySink, Server } from 'citrine-http';

/** Runs one request through handlers with no socket. Resolves to the sink, with `text` and `errors` added. */
export async function run(handlers, request = new HttpRequest('GET', '/'), options = {}) {
  const errors = [];
  const sink = new MemorySink();
  const server = new Server(handlers, { onError: (error) => errors.push(error), ...options });
  await server.process(request, new HttpResponse(sink));
  return Object.assign(sink, { text: sink.body.toString(), errors });
}

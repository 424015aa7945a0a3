// Usage: bun bun.js HANDLER
// A bare `fetch` handler. A static route would be faster, but it is a cached reply that runs no handler.
import * as work from './work.js';

/** @type {Record<string, (request: Request) => Response | Promise<Response>>} */
const handlers = {
  json: () => Response.json(work.greeting()),
  // Bun labels a string as UTF-8 text itself, which saves it a Headers object.
  text: () => new Response(work.GREETING),
  lookup: async (request) => Response.json(await work.localGreeting(request.headers.get('accept-language'))),
  post: async (request) => Response.json(work.receipt(await request.json())),
  page: () => new Response(work.PAGE),
  stream() {
    // A direct stream is Bun's fastest: it writes to the socket with no queue between.
    const body = new ReadableStream({
      type: 'direct',
      async pull(controller) {
        for (const piece of work.PIECES) {
          controller.write(piece);
          await controller.flush();
        }
        controller.close();
      },
    });
    return new Response(body, { headers: { 'content-type': work.TEXT_TYPE } });
  },
  async timer() {
    await work.pause();
    return Response.json(work.greeting());
  },
  close: () => Response.json(work.greeting()),
  mix({ url, headers }) {
    // Cheaper than `new URL`, and enough for this load, whose targets all have a query.
    const path = url.slice(url.indexOf('/', 'http://'.length), url.indexOf('?'));
    return Response.json(
      { path, user: headers.get('authorization') },
      { headers: { 'x-request-id': headers.get('x-request-id'), etag: work.nextTag() } },
    );
  },
};

work.announce(
  Bun.serve({ hostname: '127.0.0.1', port: 0, development: false, fetch: work.chosen(handlers) }).port,
);

// The application. It names no host: each file beside it is the entry for one.
import { ErrorHandler, Server } from 'citrine-http';

async function answer({ request, response }, next) {
  switch (`${request.method === 'HEAD' ? 'GET' : request.method} ${request.path}`) {
    case 'GET /':
      response.contentType = 'text/plain; charset=utf-8';
      response.print(`Hello ${request.queryParams.get('name') ?? 'world'}!`);
      break;
    case 'POST /echo':
      response.json({ received: await request.json() });
      break;
    case 'GET /stream':
      response.contentType = 'text/plain';
      for (const line of ['Foo', 'Bar']) {
        response.puts(line);
        await response.flush();
      }
      break;
    default:
      await next();
  }
}

export default new Server([new ErrorHandler(), answer]);

// The application. It names no host: each file beside it is the entry for one.
import { ErrorHandler, Router, Server } from 'citrine-http';

const router = new Router();

router.get('/', ({ request, response }) => {
  response.contentType = 'text/plain; charset=utf-8';
  response.print(`Hello ${request.queryParams.get('name') ?? 'world'}!`);
});

router.post('/echo', async ({ request, response }) => {
  response.json({ received: await request.json() });
});

router.get('/stream', async ({ response }) => {
  response.contentType = 'text/plain';
  for (const line of ['Foo', 'Bar']) {
    response.puts(line);
    await response.flush();
  }
});

export default new Server([new ErrorHandler(), router]);

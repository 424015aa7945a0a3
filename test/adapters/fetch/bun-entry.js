// Run by Bun, for bun.test.js.
import { once } from 'node:events';
import { IO, Router, Server } from 'citrine-http';
import { toFetch } from 'citrine-http/fetch';
import { deferred } from '../../support/serve.js';

const [left, sawPart] = [deferred(), deferred()];
const router = new Router();

router.get('/head', ({ request, response }) => {
  response.cookies.set('a', '1').set('b', '2');
  response.json([request.queryParams.getAll('q'), request.remoteAddress]);
});
router.post('/echo', ({ request, response }) => IO.copy(request.body, response));
router.get('/waits', async ({ request, response }) => {
  const aborted = once(request.signal, 'abort');
  response.print('first');
  await response.flush();
  await aborted;
  left.resolve();
});
router.get('/left', () => left);
router.get('/fails', async ({ response }) => {
  response.print('part');
  await response.flush();
  await sawPart;
  throw new Error('late');
});
router.get('/saw-part', () => sawPart.resolve());

export default { hostname: '127.0.0.1', fetch: toFetch(new Server(router, { onError() {} })) };

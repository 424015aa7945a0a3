// The json handler behind an ErrorHandler and a router of 100 routes.
import { ErrorHandler, Router, Server } from 'citrine-http';
import { announce, greeting } from './work.js';

const router = new Router();
for (let resource = 0; resource < 50; resource++) {
  router.get(`/api/resource${resource}`, ({ response }) => response.json(greeting()));
  router.get(`/api/resource${resource}/:id`, ({ response }) => response.json(greeting()));
}

const [{ port }] = await new Server([new ErrorHandler(), router], { engine: 'native' }).listen(0);
announce(port);

import { HttpError } from 'citrine-http';
import { deferred } from '../../support/serve.js';

/** A host that has not sent the head yet, because it buffers, may answer 500 in place of cutting the body. */
async function fails(asking) {
  try {
    const reply = await asking;
    return (await reply.text()) === '500 Internal Server Error\n' && reply.status === 500;
  } catch {
    return true;
  }
}

export const errors = [
  {
    name: 'error before the head',
    async run(t, start) {
      const failure = new Error('secret');
      const ask = await start(({ request, response }) => {
        response.headers.set('X-Secret', 'secret');
        response.print('secret');
        if (request.path === '/rejects') return Promise.reject(failure);
        throw failure;
      });
      for (const target of ['/throws', '/rejects']) {
        const reply = await ask(target);
        t.same([reply.status, await reply.text()], [500, '500 Internal Server Error\n']);
        t.notOk(reply.headers.has('x-secret'));
      }
      t.same(ask.errors, [failure, failure]);
    },
  },
  {
    name: 'HttpError',
    async run(t, start) {
      const ask = await start(() => {
        throw new HttpError(403, 'Members only');
      });
      const reply = await ask();
      t.same([reply.status, await reply.text(), ask.errors], [403, '403 Members only\n', []]);
    },
  },
  {
    name: 'error after the head',
    async run(t, start) {
      const failure = new Error('late');
      const ask = await start(async ({ request, response }) => {
        response.print('part');
        await response.flush();
        if (request.path === '/fails') throw failure;
      });
      t.ok(await fails(ask('/fails')), 'the part never looks whole');
      t.same(ask.errors, [failure]);
      t.equal(await (await ask('/works')).text(), 'part', 'the next request is served');
    },
  },
  {
    name: 'error once the client has part of the body',
    needs: 'liveResponse',
    async run(t, start) {
      const sawPart = deferred();
      const ask = await start(async ({ response }) => {
        response.print('part');
        await response.flush();
        await sawPart;
        throw new Error('late');
      });
      const reply = await ask();
      t.same([reply.status, await reply.text(4)], [200, 'part']);
      sawPart.resolve();
      await t.rejects(reply.text(), 'the body is cut');
    },
  },
  {
    name: 'body shorter than its Content-Length',
    async run(t, start) {
      const ask = await start(async ({ response }) => {
        response.contentLength = 10;
        response.print('short');
        await response.flush();
      });
      t.ok(await fails(ask()));
      t.match(ask.errors, [{ code: 'ERR_CONTENT_LENGTH_MISMATCH' }]);
    },
  },
];

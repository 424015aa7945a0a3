import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import t from 'tap';
import { start } from './support/wire.js';

const CLIENTS = 4;
const SLOTS = { GO: 0, SENT: 1, REPLIES: 2, NEVER: 3 };

/**
 * Each client sends `/first` and, once all have their replies, `/second`. Resolves to how many second
 * replies had reached their clients as each second request began its work. `wrap` makes the handler.
 */
async function repliesBeforeEach(t, wrap) {
  const counters = new Int32Array(new SharedArrayBuffer(16));
  const block = () => void Atomics.wait(counters, SLOTS.NEVER, 0, 5);
  const counts = [];
  function work() {
    // The thread stays blocked until the last reply reaches its client. A held reply never would.
    if (counts.length > 0) Atomics.wait(counters, SLOTS.REPLIES, counts.length - 1, 5000);
    counts.push(Atomics.load(counters, SLOTS.REPLIES));
    block();
  }
  const { port } = await start(t, wrap(work, block));
  const worker = new Worker(new URL('fixtures/counting-clients.js', import.meta.url), {
    workerData: { port, clients: CLIENTS, counters, ...SLOTS },
    execArgv: [],
    env: {},
  });
  await once(worker, 'message');
  // Blocked until every request is waiting, the server finds them all in one wake-up.
  Atomics.store(counters, SLOTS.GO, 1);
  Atomics.notify(counters, SLOTS.GO);
  Atomics.wait(counters, SLOTS.SENT, 0, 30_000);
  await once(worker, 'exit');
  return counts;
}

t.test('handlers that turn slow do not hold the finished replies of their batch', async (t) => {
  const wrap =
    (work) =>
    ({ request }) =>
      request.path === '/second' ? work() : undefined;
  t.strictSame(await repliesBeforeEach(t, wrap), [0, 1, 2, 3]);
});

t.test('handlers that are slow after an await stop sharing a batch', async (t) => {
  const wrap =
    (work, block) =>
    async ({ request }) => {
      await request.text();
      (request.path === '/second' ? work : block)();
    };
  t.strictSame(await repliesBeforeEach(t, wrap), [0, 1, 2, 3]);
});

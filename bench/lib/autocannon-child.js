// The process behind autocannon.js: takes a Shot as a message and answers with a Tally.
import { createHistogram } from 'node:perf_hooks';
import autocannon from 'autocannon';
import { REPLY_TIMEOUT_SECONDS } from './load.js';

/** autocannon stops only when it takes a sample; at its default of a second it can run a second over. */
const SAMPLE_INTERVAL = 50;

/**
 * @param {import('./load.js').Shot} shot
 * @returns {Promise<import('./load.js').Tally>}
 */
async function fire({ url, load: { requests, depth = 1, reconnects }, connections, duration }) {
  // autocannon's own histogram is in whole milliseconds, too coarse for a fast server.
  const nanoseconds = createHistogram();
  let non2xx = 0;
  const record = (status, milliseconds) => {
    nanoseconds.record(Math.ceil(milliseconds * 1e6) || 1);
    if (status < 200 || status > 299) non2xx++;
  };

  let clients = 0;
  const share = Math.ceil(requests.length / connections);
  const setupClient = (client) => {
    // Left alone, every connection would send the same request at the same time.
    if (requests.length > 1) {
      const first = clients++ * share;
      const length = Math.max(share, 2);
      client.setRequests(
        Array.from({ length }, (_, at) => ({ ...requests[(first + at) % requests.length] })),
      );
    }
    if (reconnects) {
      // A client emits no `response` for the reply after which it reconnects.
      let sent;
      client.on('request', () => {
        sent = performance.now();
      });
      client.on('headers', ({ statusCode }) => record(statusCode, performance.now() - sent));
    } else {
      client.on('response', (status, _bytes, milliseconds) => record(status, milliseconds));
    }
  };

  const cpuBefore = process.cpuUsage();
  const start = performance.now();
  const { errors } = await autocannon({
    url,
    connections,
    duration,
    requests: [requests[0]],
    pipelining: depth,
    reconnectRate: reconnects ? 1 : 0,
    timeout: REPLY_TIMEOUT_SECONDS,
    sampleInt: SAMPLE_INTERVAL,
    skipAggregateResult: true,
    setupClient,
  });
  const { user, system } = process.cpuUsage(cpuBefore);
  return {
    replies: nanoseconds.count,
    seconds: (performance.now() - start) / 1000,
    p99: nanoseconds.percentile(99) / 1e6,
    errors,
    non2xx,
    cpuSeconds: (user + system) / 1e6,
  };
}

process.on('message', async (shot) => process.send(await fire(shot)));

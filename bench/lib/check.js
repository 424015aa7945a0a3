// A figure counts only if the server gives the reply that the load asks for.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { formatRequest, REPLY_TIMEOUT_SECONDS } from './load.js';

/** Enough different requests to show that the reply follows the request. */
const CHECKED_REQUESTS = 4;

/**
 * Rejects, naming the difference, unless the server at `url` answers `load` correctly.
 * @param {string} url
 * @param {import('./load.js').Load} load
 * @returns {Promise<void>}
 */
export async function checkReplies(url, load) {
  const signal = AbortSignal.timeout(REPLY_TIMEOUT_SECONDS * 1000);
  for (const request of load.requests.slice(0, CHECKED_REQUESTS)) {
    await checkReply(url, request, load.reply(request), signal);
  }
  if (load.depth) await checkPipeline(url, load, signal);
}

/**
 * @param {string} url
 * @param {import('./load.js').LoadRequest} request
 * @param {import('./load.js').Reply} expected
 * @param {AbortSignal} signal
 */
async function checkReply(url, { method, path = '/', headers, body }, expected, signal) {
  const client = url.startsWith('https:') ? https : http;
  // The only certificate met here is the self-signed one that the tls suite has just made.
  const agent = new client.Agent({ keepAlive: true, rejectUnauthorized: false });
  try {
    const sent = client.request(url + path, { method, headers, agent, signal }).end(body);
    const [response] = await once(sent, 'response');
    const received = await buffer(response);
    expect('status', String(response.statusCode), '200');
    expect('content-type', response.headers['content-type']?.split(';')[0], expected.type);
    for (const [name, value] of Object.entries(expected.headers ?? {})) {
      expect(name, response.headers[name], value);
    }
    if (!received.equals(Buffer.from(expected.body))) {
      throw new Error(
        `wrong reply: the body differs (${received.length} bytes, from ${received.subarray(0, 60)})`,
      );
    }
  } finally {
    agent.destroy();
  }
}

/**
 * @param {string} url
 * @param {import('./load.js').Load} load
 * @param {AbortSignal} signal
 */
async function checkPipeline(url, { requests: [request], reply, depth }, signal) {
  const { hostname, port } = new URL(url);
  const socket = connect({ host: hostname, port: Number(port), signal }).setEncoding('utf8');
  socket.write(formatRequest(request, url).repeat(depth));
  let received = '';
  for await (const text of socket) {
    received += text;
    if (received.split(reply(request).body).length > depth) return;
  }
  throw new Error(`wrong reply: it closed before answering ${depth} pipelined requests`);
}

/** @param {string} name @param {string | undefined} actual @param {string | RegExp} wanted */
function expect(name, actual, wanted) {
  if (typeof wanted === 'string' ? actual === wanted : wanted.test(actual ?? '')) return;
  throw new Error(`wrong reply: ${name} is ${actual ?? 'missing'}, not ${wanted}`);
}

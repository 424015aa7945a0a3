// Every host, behind one client. `start(t, handlers, options)` resolves to a function that takes
// `{ method, target, headers, body }` and resolves to `{ status, headers, chunks, leave }` once it has the head.
import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { Server } from 'citrine-http';
import { fromFetch, toFetch } from 'citrine-http/fetch';
import { toLambda, toLambdaStream } from 'citrine-http/lambda';
import {
  events,
  headersOf,
  installRuntime,
  invokeStreaming,
  LAMBDA_CONTEXT,
  preludeHeaders,
} from '../support/lambda.js';
import { serve } from '../support/serve.js';

/** Why a host cannot run a case. docs/hosts.md gives the same reasons. */
export const REASONS = {
  buffered: 'A buffered reply leaves only when it is complete.',
  wholeRequest: 'Lambda delivers a request only when it is complete.',
  oneValue: 'Without multi-value headers, a load balancer keeps one value for each name.',
  decodedPath: 'An HTTP API decodes the path, so an escaped slash arrives as a slash.',
  noConnection: 'The host has no connection to hand over.',
  uwsHead: 'uWebSockets.js sends a chunked head only with the first byte of the body.',
  uwsUpgrade: 'uWebSockets.js does not hand over its sockets.',
};

function socketClient(port) {
  return async ({ method, target, headers = [], body }) => {
    const whole = body !== undefined && !(Symbol.asyncIterator in Object(body));
    const framing = whole
      ? ['Content-Length', `${Buffer.byteLength(body)}`]
      : ['Transfer-Encoding', 'chunked'];
    const fields = ['Host', `127.0.0.1:${port}`, ...headers.flat(), ...(body === undefined ? [] : framing)];
    const options = { host: '127.0.0.1', port, method, path: target, headers: fields, agent: false };
    const request = httpRequest(options);
    const answered = Promise.race([once(request, 'response'), once(request, 'upgrade')]);
    if (whole || body === undefined) request.end(body);
    else sendAll(body, request);
    const [response, socket, early] = await answered;
    socket?.unshift(early);
    const raw = response.rawHeaders;
    return {
      status: response.statusCode,
      headers: raw.flatMap((name, i) => (i % 2 === 0 ? [[name, raw[i + 1]]] : [])),
      chunks: socket ?? response,
      leave: () => request.destroy(),
    };
  };
}

async function sendAll(chunks, request) {
  for await (const chunk of chunks) request.write(chunk);
  request.end();
}

function engine(name, lacks = {}) {
  const start = async (t, handlers, options) =>
    socketClient((await serve(t, handlers, { ...options, engine: name })).port);
  return { name, lacks, start };
}

const fetchHost = {
  name: 'toFetch',
  lacks: { upgrade: REASONS.noConnection },
  start(_t, handlers, options) {
    const handler = toFetch(new Server(handlers, options));
    return async ({ method, target, headers, body }) => {
      const client = new AbortController();
      const init = { method, headers, body, duplex: 'half', signal: client.signal };
      const response = await handler(new Request(`http://host.test${target}`, init));
      const leave = () => client.abort();
      return { status: response.status, headers: [...response.headers], chunks: response.body ?? [], leave };
    };
  },
};

/** The application as a fetch function, served by the native engine. */
const fromFetchHost = {
  name: 'fromFetch',
  lacks: { upgrade: REASONS.noConnection },
  async start(t, handlers, options) {
    const outer = fromFetch(toFetch(new Server(handlers, options)));
    return socketClient((await serve(t, outer, { engine: 'native' })).port);
  },
};

const ON_LAMBDA = { upgrade: REASONS.noConnection, liveRequest: REASONS.wholeRequest };

function lambda(name, eventOf, lacks = {}) {
  const start = (_t, handlers, options) => {
    const handler = toLambda(new Server(handlers, options));
    return async (request) => {
      const event = eventOf(request);
      const reply = JSON.parse(JSON.stringify(await handler(event, LAMBDA_CONTEXT)));
      const body = Buffer.from(reply.body, reply.isBase64Encoded ? 'base64' : 'utf8');
      return { status: reply.statusCode, headers: headersOf(event, reply), chunks: [body] };
    };
  };
  return {
    name,
    lacks: { ...ON_LAMBDA, liveResponse: REASONS.buffered, earlyHead: REASONS.buffered, ...lacks },
    start,
  };
}

function streamingLambda(name, eventOf) {
  const start = (t, handlers, options) => {
    installRuntime(t);
    const handler = toLambdaStream(new Server(handlers, options));
    return async (request) => {
      const { prelude, chunks, stream } = await invokeStreaming(handler, eventOf(request));
      return {
        status: prelude.statusCode,
        headers: preludeHeaders(prelude),
        chunks,
        leave: () => stream.destroy(),
      };
    };
  };
  return { name, lacks: ON_LAMBDA, start };
}

/** `lacks` maps what a case `needs` to the reason why this host cannot give it. */
export const hosts = [
  engine('native'),
  engine('node'),
  engine('uws', { upgrade: REASONS.uwsUpgrade, earlyHead: REASONS.uwsHead }),
  fetchHost,
  fromFetchHost,
  lambda('REST API', events.restApi),
  lambda('HTTP API', events.httpApi, { encodedPath: REASONS.decodedPath }),
  lambda('function URL', events.functionUrl),
  lambda('ALB', events.alb),
  lambda('ALB, single-value', events.albSingle, { repeats: REASONS.oneValue }),
  streamingLambda('REST API, streamed', events.restApi),
  streamingLambda('function URL, streamed', events.functionUrl),
];

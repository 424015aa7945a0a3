// Stands in for AWS: turns a request into the event that each service sends, and a reply back into HTTP.
import { isUtf8 } from 'node:buffer';
import { PassThrough } from 'node:stream';

export const CLIENT_ADDRESS = '203.0.113.7';
export const LAMBDA_CONTEXT = { awsRequestId: 'request-1', getRemainingTimeInMillis: () => 30_000 };

const DELIMITER = Buffer.alloc(8);

function lists(pairs) {
  const groups = new Map();
  for (const [name, value] of pairs) groups.set(name, [...(groups.get(name) ?? []), value]);
  return Object.fromEntries(groups);
}

const mapValues = (map, change) => Object.fromEntries(Object.entries(map).map(([k, v]) => [k, change(v)]));
const lastValues = (pairs) => Object.fromEntries(pairs);

function parts({ method = 'GET', target = '/', headers = [], body } = {}) {
  const [, path, query = ''] = /^([^?]*)(?:\?(.*))?$/.exec(target);
  const bytes = body === undefined ? undefined : Buffer.from(body);
  const isBase64Encoded = bytes !== undefined && !isUtf8(bytes);
  const content = { body: bytes?.toString(isBase64Encoded ? 'base64' : 'utf8'), isBase64Encoded };
  const lowered = headers.map(([name, value]) => [name.toLowerCase(), value]);
  return { method, path, query, headers, lowered, content };
}

function version2({ method, query, lowered, content }, domainName, stage, rawPath) {
  const { cookie, ...headers } = lists(lowered);
  return {
    version: '2.0',
    rawPath,
    rawQueryString: query,
    cookies: cookie?.flatMap((line) => line.split('; ')),
    headers: { host: domainName, ...mapValues(headers, (values) => values.join(',')) },
    requestContext: { domainName, stage, http: { method, protocol: 'HTTP/1.1', sourceIp: CLIENT_ADDRESS } },
    ...content,
  };
}

function balancer(request, multiValue) {
  const { method, path, query, lowered, content } = parts(request);
  const pairs = query === '' ? [] : query.split('&').map((pair) => /^([^=]*)=?(.*)$/.exec(pair).slice(1));
  const headers = [
    ['host', 'balancer.test'],
    ...lowered,
    ['x-forwarded-for', CLIENT_ADDRESS],
    ['x-forwarded-proto', 'https'],
  ];
  return {
    requestContext: { elb: { targetGroupArn: 'arn:aws:elasticloadbalancing:target-group' } },
    httpMethod: method,
    path,
    ...(multiValue
      ? { multiValueQueryStringParameters: lists(pairs), multiValueHeaders: lists(headers) }
      : { queryStringParameters: lastValues(pairs), headers: lastValues(headers) }),
    ...content,
    body: content.body ?? '',
  };
}

/** Each takes `{ method, target, headers, body }`, with the headers as pairs. */
export const events = {
  restApi(request) {
    const { method, path, query, headers, content } = parts(request);
    const pairs = [...new URLSearchParams(query)];
    return {
      httpMethod: method,
      path,
      queryStringParameters: query === '' ? null : lastValues(pairs),
      multiValueQueryStringParameters: query === '' ? null : lists(pairs),
      headers: headers.length === 0 ? null : lastValues(headers),
      multiValueHeaders: headers.length === 0 ? null : lists(headers),
      requestContext: {
        stage: 'prod',
        domainName: 'rest.execute-api.test',
        protocol: 'HTTP/1.1',
        identity: { sourceIp: CLIENT_ADDRESS },
      },
      ...content,
      body: content.body ?? null,
    };
  },
  httpApi(request) {
    const all = parts(request);
    return version2(all, 'http.execute-api.test', 'prod', `/prod${decodeURIComponent(all.path)}`);
  },
  functionUrl(request) {
    const all = parts(request);
    const event = version2(all, 'id.lambda-url.test', '$default', all.path);
    if (event.cookies) event.headers.cookie = event.cookies.join('; ');
    return event;
  },
  alb: (request) => balancer(request, true),
  albSingle: (request) => balancer(request, false),
};

/** The headers that the sender of `event` takes from a reply, as pairs. It ignores members that are not for it. */
export function headersOf(event, reply) {
  const single = Object.entries(reply.headers ?? {});
  const multiple = Object.entries(reply.multiValueHeaders ?? {}).flatMap(([name, values]) =>
    values.map((value) => [name, value]),
  );
  if (event.requestContext.elb) return event.multiValueHeaders ? multiple : single;
  return event.version === '2.0' ? preludeHeaders(reply) : [...single, ...multiple];
}

export function preludeHeaders({ headers, cookies }) {
  return [...Object.entries(headers), ...cookies.map((cookie) => ['set-cookie', cookie])];
}

/** Installs an `awslambda` global for one test. Like the real one, it sends the prelude only on a first write. */
export function installRuntime(t) {
  globalThis.awslambda = {
    streamifyResponse: (handler) => Object.assign(handler, { streams: true }),
    HttpResponseStream: {
      from(stream, prelude) {
        stream.write = (chunk) => {
          delete stream.write;
          stream.write(Buffer.concat([Buffer.from(JSON.stringify(prelude)), DELIMITER]));
          return stream.write(chunk);
        };
        return stream;
      },
    },
  };
  t.teardown(() => delete globalThis.awslambda);
}

/**
 * Calls a streaming function, and resolves once the prelude has come. Reading `chunks` to its end throws
 * if the function rejected, as the runtime's error trailers would tell.
 */
export async function invokeStreaming(handler, event) {
  const stream = new PassThrough();
  const done = handler(event, stream, LAMBDA_CONTEXT);
  done.catch(() => stream.end());
  const reader = stream[Symbol.asyncIterator]();
  let received = Buffer.alloc(0);
  while (!received.includes(DELIMITER)) {
    const { value } = await reader.next();
    if (value === undefined) await done.then(() => Promise.reject(new Error('The stream had no prelude')));
    received = Buffer.concat([received, value]);
  }
  const end = received.indexOf(DELIMITER);
  async function* chunks() {
    if (received.length > end + DELIMITER.length) yield received.subarray(end + DELIMITER.length);
    yield* reader;
    await done;
  }
  return { prelude: JSON.parse(received.subarray(0, end)), chunks: chunks(), stream, done };
}

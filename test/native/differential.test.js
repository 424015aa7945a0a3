// Feeds the same mutated streams to the native engine and to node:http. For a longer or another run:
// DIFFERENTIAL_RUNS=100000 DIFFERENTIAL_SEED=2 node test/native/differential.test.js
import { readFileSync } from 'node:fs';
import { createServer, METHODS } from 'node:http';
import { Duplex } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import t from 'tap';
import { RawClient } from '../support/raw-client.js';
import { ACCEPTED } from './support/accepted.js';
import { MALFORMED_BODIES, REFUSED } from './support/refused.js';
import { describe, pairs, start } from './support/wire.js';

const RUNS = Number(process.env.DIFFERENTIAL_RUNS ?? 2000);
const SEED = Number(process.env.DIFFERENTIAL_SEED ?? 1);
t.setTimeout(60_000 + 20 * RUNS);

const named = (fields, name) => fields.some(([key]) => name.test(key));

/**
 * All that we accept and some release of node:http does not. `applies` gets our request, and node:http's
 * error with the `line` of the stream in which it stopped, and the request before.
 */
const ONLY_OURS = [
  {
    what: 'Any token as a method',
    section: 'RFC 9110, 9.1',
    applies: ({ method }) => !METHODS.includes(method),
  },
  {
    what: 'HTTP/1.2 to HTTP/1.9, read as HTTP/1.1',
    section: 'RFC 9110, 2.5',
    applies: (_, { code, line }) => code === 'HPE_INVALID_VERSION' && /1\.[2-9]$/.test(line),
  },
  {
    what: 'Digits, `+`, `-` and `.` in the scheme of a target',
    section: 'RFC 9112, 3.2.2',
    applies: ({ target }, { code }) => code === 'HPE_INVALID_URL' && /^[^:/]*[\d+.-][^:/]*:\/\//.test(target),
  },
  {
    what: 'Blanks around `;` and `=` in chunk extensions',
    section: 'RFC 9112, 7.1.1',
    applies: (_, { line }) => /^[\da-f]+(?=[ \t;]).*([ \t][;=]|[;=][ \t])/is.test(line),
  },
  {
    what: 'Framing fields among the trailers, where they frame nothing',
    section: 'RFC 9112, 7.1.2',
    applies: ({ trailers }) => named(trailers, /^(content-length|transfer-encoding)$/i),
  },
  {
    what: 'Requests after `Connection: close x`, which is not the option `close`',
    section: 'RFC 9110, 7.6.1',
    applies: (_, { code }, before) =>
      code === 'HPE_CLOSED_CONNECTION' &&
      before.fields.some((field) => /^connection:.*\bclose[ \t]+[^ \t,]/i.test(field.join(':'))),
  },
  {
    what: 'Requests pipelined behind an `Upgrade` that was not taken',
    section: 'RFC 9110, 7.8',
    applies: (_, { code }, before) => code === undefined && named(before?.fields ?? [], /^upgrade$/i),
  },
];

const WORDS = [
  ...'\r\n \t\0\v\x7f\xff:;,="\\/?#@%+-.01a',
  ...['\r\n', '\r\n\r\n', '\r\n ', '0\r\n\r\n', 'chunked', 'close', ';a=b'],
  ...['Content-Length: 1', 'Transfer-Encoding: chunked', 'Connection: close'].map((line) => `\r\n${line}`),
];
const rawOf = (cases) => fc.constantFrom(...cases.map(({ raw }) => raw));
const request = fc.oneof({ weight: 6, arbitrary: rawOf(ACCEPTED) }, rawOf([...REFUSED, ...MALFORMED_BODIES]));
const edit = fc.tuple(fc.nat(9999), fc.nat(2), fc.constantFrom('', ...WORDS));
const stream = fc
  .tuple(fc.array(request, { minLength: 1, maxLength: 3 }), fc.array(edit, { maxLength: 2 }))
  .map(([requests, edits]) =>
    edits.reduce((text, [place, removed, word]) => {
      const at = place % text.length;
      return text.slice(0, at) + word + text.slice(at + removed);
    }, requests.join('')),
  );

/** The complete requests that node:http's strict parser finds, and the error at which it stops. */
async function readWithNode(text) {
  const messages = [];
  let error;
  const server = createServer({ insecureHTTPParser: false, requireHostHeader: false });
  for (const event of ['request', 'checkExpectation', 'connect']) {
    server.on(event, (message) => messages.push(message));
  }
  server.on('clientError', ({ code, bytesParsed }) => {
    const from = text.lastIndexOf('\n', bytesParsed - 2) + 1;
    error ??= { code, line: text.slice(from).split('\r\n')[0] };
  });
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  server.emit('connection', socket);
  socket.push(text, 'latin1');
  await turn();
  const requests = messages
    .filter(({ complete }) => complete)
    .map((message) => ({
      method: message.method,
      target: message.url,
      http10: message.httpVersion === '1.0',
      fields: pairs(message.rawHeaders),
      body: message.read()?.toString('latin1') ?? '',
      trailers: pairs(message.rawTrailers),
    }));
  socket.destroy();
  return { requests, error };
}

t.test('where both accept they see the same requests, and what only we accept is listed', async (t) => {
  const seen = [];
  const { port } = await start(t, async ({ request }) => void seen.push(await describe(request)));
  const faults = [];
  let agreed = 0;

  const sampled = fc.sample(stream, { seed: SEED, numRuns: RUNS, unbiased: true });
  for (const text of [...ACCEPTED.map(({ raw }) => raw), ...sampled]) {
    const client = await RawClient.connect(port);
    client.socket.end(text, 'latin1');
    const replies = await client.rest();
    const ours = seen.splice(0);
    const { requests: theirs, error } = await readWithNode(text);

    const shared = Math.min(ours.length, theirs.length);
    const extra = ours[shared];
    agreed += shared;
    if (!isDeepStrictEqual(ours.slice(0, shared), theirs.slice(0, shared))) {
      faults.push({ fault: 'the requests differ', text, ours, theirs });
    } else if (theirs.length > shared && !replies.includes('Connection: close')) {
      faults.push({ fault: 'a request is passed over in silence', text });
    } else if (extra && !ONLY_OURS.some(({ applies }) => applies(extra, error ?? {}, ours[shared - 1]))) {
      faults.push({ fault: 'only we accept it', text, error });
    }
  }
  t.strictSame(faults.slice(0, 5), []);
  t.ok(agreed > RUNS / 2, `${agreed} requests were compared`);
});

t.test('docs/protocol.md has the same list', async (t) => {
  const page = readFileSync(new URL('../../docs/protocol.md', import.meta.url), 'utf8');
  for (const { what, section } of ONLY_OURS) t.ok(page.includes(`| ${what} | ${section} |`), what);
});

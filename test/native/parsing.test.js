import t from 'tap';
import { ACCEPTED } from './support/accepted.js';
import { MALFORMED_BODIES, REFUSED } from './support/refused.js';
import { chunked, get, head, NEXT, post } from './support/requests.js';
import { describe, drip, start } from './support/wire.js';

const WAYS = [
  { way: 'whole', pieces: (raw) => [raw] },
  { way: 'a byte at a time', pieces: (raw) => [...raw] },
  { way: 'with a request trailing', pieces: (raw) => [raw + NEXT], trails: true },
];

/** A server that answers with what it saw. `started` lists the targets that reached the handler. */
async function mirror(t, options) {
  const started = [];
  const handler = async ({ request, response }) => {
    started.push(request.target);
    response.print(Buffer.from(JSON.stringify(await describe(request))).toString('base64'));
  };
  return { started, ...(await start(t, handler, options)) };
}

const seenIn = ({ body }) => JSON.parse(Buffer.from(body, 'base64'));

/** The status, the section that it cites, the `Connection` header and whatever follows until the close. */
async function refusalOf(client) {
  const { status, body, headers } = await client.reply();
  return [status, /\((.*)\)/.exec(body)?.[1], headers.connection, await client.rest()];
}

for (const { way, pieces, trails } of WAYS) {
  t.test(`accepted, ${way}`, async (t) => {
    const { open, errors } = await mirror(t);
    for (const { name, raw, seen, closes } of ACCEPTED) {
      const client = await open();
      await drip(client, pieces(raw));
      const first = seenIn(await client.reply());
      if (!closes && !trails) await client.send(NEXT);
      const after = closes ? await client.rest() : seenIn(await client.reply());
      t.strictSame(
        [first, closes ? after : `${after.method} ${after.target}`],
        [{ fields: first.fields, ...seen }, closes ? '' : 'GET /next'],
        name,
      );
    }
    t.strictSame(errors, []);
  });

  for (const [kind, cases] of Object.entries({ heads: REFUSED, bodies: MALFORMED_BODIES })) {
    t.test(`refused ${kind}, ${way}`, async (t) => {
      const { open, started, errors } = await mirror(t);
      for (const { name, raw, status, section } of cases) {
        const client = await open();
        await drip(client, pieces(raw));
        t.strictSame(
          [await refusalOf(client), started.splice(0)],
          [[status, section, 'close', ''], kind === 'heads' ? [] : ['/']],
          name,
        );
      }
      t.strictSame(errors, []);
    });
  }

  t.test(`each size limit admits its size and refuses one byte more, ${way}`, async (t) => {
    const LINE = 40;
    const FIELDS = 90;
    const { open } = await mirror(t, { maxRequestLineSize: LINE, maxHeadersSize: FIELDS });
    const field = (size) => 'X: '.padEnd(size - 2, 'x');
    const limits = {
      'the request line': [414, (over) => get('/'.padEnd(LINE + over - 'GET  HTTP/1.1'.length, 'x'))],
      'the method': [414, (over) => head(' / HTTP/1.1'.padStart(LINE + over, 'X'), 'Host: a')],
      'one header': [431, (over) => head('GET / HTTP/1.0', field(FIELDS + over))],
      'many headers': [431, (over) => get('/', ...Array(8).fill(field(9)), field(9 + over))],
      trailers: [431, (over) => chunked(head('0', field(FIELDS + over)))],
      'a chunk size line': [413, (over) => chunked(head('0;'.padEnd(FIELDS + over - 2, 'x')))],
    };
    for (const [name, [status, build]] of Object.entries(limits)) {
      const statuses = [];
      for (const over of [0, 1]) {
        const client = await open();
        await drip(client, pieces(build(over)));
        statuses.push((await client.reply()).status);
      }
      t.strictSame(statuses, [200, status], name);
    }
  });
}

t.test('a request that is cut short anywhere gets 400', async (t) => {
  const { open } = await mirror(t);
  for (const raw of [`${post('Content-Length: 3')}abc`, chunked('1;a\r\nx\r\n0\r\nB: c\r\n\r\n')]) {
    const statuses = new Set();
    for (let size = 1; size < raw.length; size++) {
      const client = await open(raw.slice(0, size));
      client.socket.end();
      statuses.add((await client.reply()).status);
    }
    t.strictSame([...statuses], [400]);
  }
});

t.test('a handler that ignores a malformed body cannot call the request a success', async (t) => {
  const { open } = await start(t, ({ response }) => void response.print('fine'));
  const client = await open(chunked('x\r\n') + NEXT);
  t.strictSame(await refusalOf(client), [400, 'RFC 9112, 7.1', 'close', '']);
});

t.test('bodies around the sizes of the buffers arrive whole, and end where they should', async (t) => {
  const { open } = await mirror(t);
  const client = await open();
  for (const size of [16, 32, 64, 256].flatMap((kib) => [-1, 0, 1].map((off) => kib * 1024 + off))) {
    const body = Buffer.alloc(size, `${NEXT}\xff`, 'latin1').toString('latin1');
    const framed = chunked(`${size.toString(16)}\r\n${body}\r\n0\r\n\r\n`);
    await client.send(post(`Content-Length: ${size}`) + body + framed);
    const got = [seenIn(await client.reply()).body, seenIn(await client.reply()).body];
    t.ok(got[0] === body && got[1] === body, `${size} bytes`);
  }
});

t.test('as many fields as fit in the limit all arrive', async (t) => {
  const { open } = await mirror(t);
  const client = await open(get('/', ...Array(4000).fill('a:')));
  t.equal(seenIn(await client.reply()).fields.length, 4001);
});

import { deepStrictEqual } from 'node:assert';
import {
  HttpError,
  HttpRequest,
  IO,
  MemoryIO,
  Multipart,
  MultipartBuilder,
  MultipartParser,
} from 'citrine-http';
import fc from 'fast-check';
import t from 'tap';
import { collect, SplitIO } from '../support/io.js';

async function partsOf(io, boundary = 'b', limits = undefined) {
  const parts = [];
  for await (const { headers, body } of new MultipartParser(io, boundary, limits)) {
    parts.push([headers.toJSON(), (await body.readToEnd()).toString('latin1')]);
  }
  return parts;
}

/** The message whole, a byte at a time, and cut in two at every place. */
function* splits(message) {
  yield new MemoryIO(message);
  yield new SplitIO(message);
  for (let cut = 1; cut < Math.min(message.length, 200); cut++) yield new SplitIO(message, [cut, 1e6]);
}

t.test('one part, from an IO and from a request', async (t) => {
  const message = '--aA40\r\nContent-Type: text/plain\r\n\r\nbody\r\n--aA40--';
  const seen = [];
  const visit = async (headers, io) => seen.push([headers.get('content-type'), await io.getsToEnd()]);
  await Multipart.parse(new MemoryIO(message), 'aA40', visit);
  await Multipart.parse(
    new HttpRequest('POST', '/', { 'Content-Type': 'Multipart/Mixed; Boundary=aA40' }, message),
    visit,
  );
  t.strictSame(seen, Array(2).fill(['text/plain', 'body']));
});

const near = '--bb\r\n--b-\r\n--b--x\r\n--b x\r\n-b\r\nx--b\r\n\n--b\r\n\r--b\r\n--b\rx\r\n--\r';
const valid = {
  'preamble and epilogue': ['pre --b\r\n--b\r\nA: 1\r\n\r\nx\r\n--b--\r\n--b\r\nmore', [[{ a: '1' }, 'x']]],
  padding: [
    '--b \t\r\n\r\nx\r\n--b  \r\n\r\ny\r\n--b-- \t',
    [
      [{}, 'x'],
      [{}, 'y'],
    ],
  ],
  'empty parts': [
    '--b\r\n\r\n\r\n--b\r\nA:\r\n\r\n--b\r\nA: 2\r\n--b--',
    [
      [{}, ''],
      [{ a: '' }, ''],
      [{ a: '2' }, ''],
    ],
  ],
  'no parts': ['--b--\r\n', []],
  'near-boundaries': [`--b\r\n\r\n${near}\r\n--b--`, [[{}, near]]],
  'bare LF': [
    'pre\n--b\nA: 1\n\nx\r\n--b\n\n\ny\n\n--b--\n',
    [
      [{ a: '1' }, 'x\r'],
      [{}, '\ny\n'],
    ],
  ],
  'mixed line ends': [
    '--b\nA: 1\r\n\r\nx\r\n--b\r\nA: 2\n\ny\n--b--',
    [
      [{ a: '1' }, 'x'],
      [{ a: '2' }, 'y'],
    ],
  ],
  'a byte-order mark': ['\ufeff--b\r\n\r\nx\r\n--b--', [[{}, 'x']]],
  'folded, repeated and UTF-8 headers': [
    '--b\r\nA: 1\r\n 2\r\na:à \r\n\r\n\r\n--b--',
    [[{ a: ['1 2', 'à'] }, '']],
  ],
};
for (const [name, [message, expected]] of Object.entries(valid)) {
  t.test(name, async (t) => {
    for (const io of splits(message)) deepStrictEqual(await partsOf(io), expected);
    t.pass('at every split');
  });
}

t.test('every truncation is a 400', async (t) => {
  const message = '--b\r\nA: 1\r\n\r\nbody\r\n--b\r\n\r\nlast\r\n--b--';
  for (let size = 0; size < message.length; size++) {
    await t.rejects(partsOf(new SplitIO(message.slice(0, size))), {
      status: 400,
      code: 'ERR_MULTIPART_INCOMPLETE',
    });
  }
  const swallow = (_, body) => body.getsToEnd().catch(() => {});
  await t.rejects(
    Multipart.parse(IO.from('--b\r\n\r\nx'), 'b', swallow),
    HttpError,
    'also if the callback hides it',
  );
});

t.test('bad input names its cause', async (t) => {
  await t.rejects(partsOf(IO.from(Buffer.from('\ufeff--b--', 'utf16le'))), {
    status: 400,
    message: /UTF-16/,
  });
  for (const line of ['no colon', 'a b: 1', ': 1', 'A: 1\rB: 2']) {
    await t.rejects(partsOf(IO.from(`--b\r\n${line}\r\n\r\n\r\n--b--`)), {
      status: 400,
      message: /not a header/,
    });
  }
  await t.rejects(partsOf(IO.from(`--b${' '.repeat(20_000)}`)), { status: 400, message: /padding/ });
  for (const type of [
    undefined,
    'text/plain; boundary=b',
    'multipart/mixed',
    'multipart/mixed; boundary=""',
  ]) {
    const request = new HttpRequest('POST', '/', { 'content-type': type }, '--b--');
    await t.rejects(
      Multipart.parse(request, () => {}),
      { status: 400, message: /boundary/ },
    );
  }
  t.throws(() => new MultipartParser(IO.from(''), 'b', { maxPart: 1 }), { code: 'ERR_UNKNOWN_OPTION' });
  t.throws(() => new MultipartParser(IO.from(''), 'b', { maxParts: -1 }), { code: 'ERR_INVALID_ARG_VALUE' });
});

t.test('limits are exact', async (t) => {
  const bounded = (limit) =>
    Multipart.parse(IO.from('--b\r\n\r\nabc\r\n--b--'), 'b', (_, body) => body.readToEnd(limit));
  await t.resolves(bounded(3));
  await t.rejects(bounded(2), { status: 413 });

  const many = (count) => IO.from(`${'--b\r\n\r\nx\r\n'.repeat(count)}--b--`);
  t.equal((await partsOf(many(1000))).length, 1000);
  await t.rejects(partsOf(many(1001)), { status: 413, code: 'ERR_TOO_MANY_PARTS' });

  const headed = (size) => `--b\r\nA: ${'x'.repeat(size - 5)}\r\n\r\n\r\n--b--`;
  const tooLarge = { status: 413, code: 'ERR_PART_HEADERS_TOO_LARGE' };
  t.equal((await partsOf(IO.from(headed(16384)))).length, 1);
  await t.rejects(partsOf(IO.from(headed(16385))), tooLarge);
  for (const io of splits(headed(10))) await t.resolves(partsOf(io, 'b', { maxHeadersSize: 10 }));
  for (const io of splits(headed(11))) await t.rejects(partsOf(io, 'b', { maxHeadersSize: 10 }), tooLarge);
});

t.test('moving on discards and closes a part', async (t) => {
  const message = '--b\r\n\r\nfirst\r\n--b\r\n\r\nsecond\r\n--b\r\n\r\nthird\r\n--b--';
  const bodies = [];
  const seen = [];
  await Multipart.parse(new SplitIO(message), 'b', async (_, body) => {
    if (bodies.push(body) === 1) body.getsToEnd().catch((error) => seen.push(error.code));
    else seen.push(await body.readChar());
  });
  t.strictSame(seen, ['ERR_IO_CLOSED', 's', 't']);
  t.ok(bodies.every((body) => body.closed));
  const [{ body }] = await collect(new MultipartParser(IO.from(message), 'b'));
  await t.rejects(body.getsToEnd(), { code: 'ERR_IO_CLOSED' });
});

t.test('nested messages', async (t) => {
  const message = await Multipart.build('b', (outer) =>
    outer.bodyPart({ 'Content-Type': 'multipart/mixed; boundary=b--inner' }, async (io) => {
      const inner = new MultipartBuilder(io, 'b--inner');
      await inner.bodyPart({}, 'deep');
      await inner.finish();
    }),
  );
  t.plan(1);
  await Multipart.parse(new SplitIO(message), 'b', async (headers, body) => {
    t.strictSame(await partsOf(body, Multipart.parseBoundary(headers.get('content-type'))), [[{}, 'deep']]);
  });
});

t.test('parseBoundary', async (t) => {
  const cases = {
    'multipart/mixed; boundary="abcde"': 'abcde',
    'multipart/mixed;charset=x;BOUNDARY = a=b ;': 'a=b',
    'multipart/mixed; x="; boundary=no"; boundary="a; \\"b"': 'a; "b',
    'multipart/mixed; xboundary=no': null,
    'multipart/mixed; boundary="open': null,
  };
  for (const [type, boundary] of Object.entries(cases))
    t.equal(Multipart.parseBoundary(type), boundary, type);
  t.equal(Multipart.parseBoundary(undefined), null);
});

const awkward = fc
  .array(fc.constantFrom('\r\n', '\r', '\n', '--', '-', 'b', '\r\n--b', '--b', ' ', 'x', '\xff', '\0'), {
    maxLength: 14,
  })
  .map((pieces) => pieces.join(''));
const sizes = fc.array(fc.integer({ min: 1, max: 12 }), { minLength: 1 });

t.test('what is built parses back at any split, unless it holds a delimiter', async (t) => {
  const parts = fc.array(
    fc.tuple(
      fc.dictionary(fc.constantFrom('a', 'b'), fc.stringMatching(/^[!-~é]*$/), { noNullPrototype: true }),
      awkward,
    ),
    { minLength: 1, maxLength: 3 },
  );
  const property = fc.asyncProperty(parts, sizes, async (expected, split) => {
    const message = new MemoryIO();
    const builder = new MultipartBuilder(message, 'b');
    for (const [headers, body] of expected) {
      const refused = await builder
        .bodyPart(headers, Buffer.from(body, 'latin1'))
        .catch((error) => error.code);
      const holdsDelimiter = /\r\n--b(--)?[ \t]*\r?\n/.test(`\r\n${body}\r\n`);
      deepStrictEqual(refused, holdsDelimiter ? 'ERR_MULTIPART_BOUNDARY_IN_CONTENT' : undefined);
      if (refused) return;
    }
    await builder.finish();
    deepStrictEqual(await partsOf(new SplitIO(message.toBuffer(), split)), expected);
  });
  await t.resolves(fc.assert(property, { seed: 3, numRuns: 1500 }));
});

t.test('any input gives the same parts or error at any split', async (t) => {
  const outcome = (io) =>
    partsOf(io, 'b', { maxHeadersSize: 12 }).catch((error) =>
      error instanceof HttpError ? error.message : Promise.reject(error),
    );
  const joint = fc.constantFrom('--b\r\n\r\n', '\n--b\n\n', '\r\n--b\r\na:', '\r\n--b--');
  const property = fc.asyncProperty(
    fc.array(fc.tuple(joint, awkward), { maxLength: 4 }),
    sizes,
    async (pieces, split) => {
      const message = pieces.flat().join('');
      deepStrictEqual(await outcome(new SplitIO(message, split)), await outcome(IO.from(message)));
    },
  );
  await t.resolves(fc.assert(property, { seed: 4, numRuns: 1500 }));
});

t.test('a long boundary is found at any offset of large input', async (t) => {
  const boundary = '----WebKitFormBoundary7MA4YWxkTrZu0gW';
  const filler = fc.constantFrom(
    'x',
    '-',
    '\r\n',
    `\r\n--${boundary.slice(0, -1)}`,
    `\r\n--${boundary}x`,
    `-${boundary}`,
  );
  const content = fc
    .tuple(filler, fc.integer({ min: 0, max: 30_000 }))
    .map(([text, size]) => `${'!'.padEnd(size, text)}!`);
  const large = fc.array(fc.integer({ min: 8000, max: 12_000 }), { minLength: 1 });
  const property = fc.asyncProperty(fc.array(content, { maxLength: 5 }), large, async (bodies, split) => {
    const message = `${bodies.map((body) => `--${boundary}\r\n\r\n${body}\r\n`).join('')}--${boundary}--`;
    deepStrictEqual(
      await partsOf(new SplitIO(message, split), boundary),
      bodies.map((body) => [{}, body]),
    );
  });
  await t.resolves(fc.assert(property, { seed: 6, numRuns: 200 }));
});

t.test('a long boundary is found at every offset of a large read', async (t) => {
  const boundary = 'the-quick-brown-fox-jumps';
  const delimiter = `\r\n--${boundary}--\r\n`;
  const head = Buffer.from(`--${boundary}\r\n\r\n`);
  const size = 8300;
  const missed = [];
  for (let offset = 0; offset + delimiter.length <= size; offset++) {
    const read = Buffer.alloc(size);
    read.write(delimiter, offset);
    await Multipart.parse(IO.from([head, read]), boundary, async (_, body) => {
      if ((await body.readToEnd()).length !== offset) missed.push(offset);
    });
  }
  t.strictSame(missed, []);
});

t.test('uploads with different boundaries do not disturb one another', async (t) => {
  const body = 'x'.repeat(50_000);
  const uploads = Array.from({ length: 4 }, () => {
    const boundary = Multipart.generateBoundary().slice(11);
    return partsOf(
      new SplitIO(`--${boundary}\r\n\r\n${body}\r\n--${boundary}--\r\n${body}`, [9000]),
      boundary,
    );
  });
  t.strictSame(await Promise.all(uploads), Array(4).fill([[{}, body]]));
});

import { deepStrictEqual } from 'node:assert';
import {
  HttpRequest,
  IO,
  MemoryIO,
  Multipart,
  MultipartBuilder,
  MultipartForm,
  MultipartFormBuilder,
} from 'citrine-http';
import fc from 'fast-check';
import t from 'tap';

t.test('writes exact bytes, in the order of the calls', async (t) => {
  const message = await Multipart.build('b', (builder) => {
    builder.preamble('pre');
    builder.bodyPart({ A: ['1', 2], Subject: '日本' }, new Blob(['slow']));
    builder.bodyPart({});
    builder.epilogue('post');
  });
  t.equal(message, 'pre\r\n--b\r\nA: 1\r\nA: 2\r\nSubject: 日本\r\n\r\nslow\r\n--b\r\n\r\n\r\n--b--\r\npost');
  t.match(
    await Multipart.build((builder) => builder.bodyPart({}, 'x')),
    /^--(\S{30,70})\r\n\r\nx\r\n--\1--$/,
  );
  t.not(Multipart.generateBoundary(), Multipart.generateBoundary());
  t.equal(
    new MultipartBuilder(new MemoryIO(), 'a "b').contentType('related'),
    'multipart/related; boundary="a \\"b"',
  );
  await t.rejects(
    Multipart.build((builder) => builder.bodyPart({}, Buffer.of(0xff))),
    { code: 'ERR_MULTIPART_BINARY' },
  );
});

t.test('a call out of order throws', async (t) => {
  const builder = new MultipartBuilder(new MemoryIO());
  const order = { code: 'ERR_MULTIPART_ORDER' };
  await t.rejects(builder.finish(), order);
  await t.rejects(builder.epilogue(''), order);
  await builder.bodyPart({});
  await t.rejects(builder.preamble(''), order);
  await builder.epilogue('');
  await t.rejects(builder.bodyPart({}), order);
  await builder.finish();
  await t.rejects(builder.finish(), order);
});

t.test('nothing can inject a header or a boundary', async (t) => {
  const io = new MemoryIO();
  const builder = new MultipartBuilder(io, 'b');
  await t.rejects(builder.bodyPart({ 'A\r\nB': '1' }), { code: 'ERR_INVALID_HEADER_NAME' });
  await t.rejects(builder.bodyPart({ '--b': '1' }), { code: 'ERR_INVALID_HEADER_NAME' });
  await t.rejects(builder.bodyPart({ A: '1\r\nB: 2' }), { code: 'ERR_INVALID_HEADER_VALUE' });
  await t.rejects(new MultipartFormBuilder(io).file('a', '', { contentType: 'a\nB: 2' }), {
    code: 'ERR_INVALID_HEADER_VALUE',
  });
  t.throws(() => builder.contentType('a\r\nB: 2'), { code: 'ERR_INVALID_ARG_VALUE' });
  for (const boundary of ['', 'a\r\nb', 'a ', 'x'.repeat(71)]) {
    t.throws(() => new MultipartBuilder(io, boundary), { code: 'ERR_INVALID_ARG_VALUE' });
  }
  t.equal(io.size, 0, 'a refused call writes nothing');

  const inContent = { code: 'ERR_MULTIPART_BOUNDARY_IN_CONTENT' };
  await t.rejects(builder.bodyPart({}, ['x\r\n-', '-b\r', '\nA: 1']), inContent);
  await t.rejects(builder.finish(), inContent, 'a broken message is never finished');
  await t.rejects(new MultipartBuilder(io, 'b').preamble('x\n--b\n'), inContent);
});

t.test('any name comes back as the same name', async (t) => {
  const name = fc.string({
    unit: fc.constantFrom('"', '\\', '\r', '\n', ';', '=', ' ', '--b', 'é', '😀', '\0', 'name', '%'),
  });
  const property = fc.asyncProperty(name, name, async (field, filename) => {
    const io = new MemoryIO();
    const builder = new MultipartFormBuilder(io, 'b');
    await builder.file(field, 'x', filename);
    await builder.finish();
    const seen = [];
    const request = new HttpRequest('POST', '/', { 'content-type': builder.contentType }, io.toBuffer());
    await MultipartForm.parse(request, (part) => seen.push([part.name, part.filename, part.headers.size]));
    deepStrictEqual(seen, [[field, filename, 2]]);
  });
  await t.resolves(fc.assert(property, { seed: 5, numRuns: 500 }));
});

t.test('a form streamed through a pipe is read by fetch', async (t) => {
  const [reader, writer] = IO.pipe();
  const builder = new MultipartFormBuilder(writer);
  const bytes = Buffer.alloc(300_000, Buffer.of(0, 255, 13, 10, 45));
  const received = reader.readToEnd();
  await builder.field('count', 3);
  await builder.file('doc', new File([bytes], 'résumé.pdf', { type: 'application/pdf' }));
  await builder.finish();
  await writer.close();
  const form = await new Response(await received, {
    headers: { 'content-type': builder.contentType },
  }).formData();
  const doc = form.get('doc');
  t.strictSame([form.get('count'), doc.name, doc.type], ['3', 'résumé.pdf', 'application/pdf']);
  t.ok(bytes.equals(Buffer.from(await doc.arrayBuffer())));
});

t.test('file takes the headers as a fourth argument too', async (t) => {
  const io = new MemoryIO();
  await new MultipartFormBuilder(io).file('f', 'x', { filename: 'a' }, { 'Content-Type': 'text/csv' });
  t.match(io.toString(), 'Content-Type: text/csv\r\n');
});

import { createCipheriv } from 'node:crypto';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import Busboy from '@fastify/busboy';
import { HttpRequest, IO, MultipartForm } from 'citrine-http';
import { select } from '../lib/options.js';
import { median, rotate } from '../lib/statistics.js';
import { printTable, progress } from '../lib/table.js';

export const description = 'the multipart parser against @fastify/busboy, in process, in 64 KiB reads';
export const defaults = { rounds: 21 };

const MIB = 2 ** 20;
const READ_SIZE = 64 * 1024;
const BOUNDARY = '----WebKitFormBoundary7MA4YWxkTrZu0gW';
const HEADERS = { 'content-type': `multipart/form-data; boundary=${BOUNDARY}` };
/** Long enough for each parser to pay for its own garbage, short enough for both to meet the same noise. */
const SAMPLE_MILLISECONDS = 60;
/** CPU time counts the compiler's threads, which are at work for about this many. */
const WARMUP_ROUNDS = 12;
const NEAR_MISSES = [BOUNDARY.slice(0, -1), `${BOUNDARY}x`, `${BOUNDARY}--x`]
  .map((text) => `\r\n--${text}`)
  .join('');

export const loads = [
  { name: 'file', description: 'one file of 64 MiB of random bytes', make: () => fileForm(noise(64 * MIB)) },
  {
    name: 'file-stream',
    description: 'the same file, through a Node stream',
    make: () => ({ ...fileForm(noise(64 * MIB)), streamed: true }),
  },
  { name: 'fields', description: '1,000 small fields', make: fieldsForm },
  {
    name: 'near',
    description: 'one file of 16 MiB of near-boundaries',
    make: () => fileForm(Buffer.alloc(16 * MIB, NEAR_MISSES)),
  },
];

/** Each resolves to the size of the content that it saw. `source` is the reads, or a Node stream of them. */
const parsers = [
  {
    name: 'citrine-http',
    async parse(source) {
      let size = 0;
      await MultipartForm.parse(new HttpRequest('POST', '/', HEADERS, IO.from(source)), async (part) => {
        if (part.filename === undefined) size += (await part.body.getsToEnd()).length;
        else for await (const chunk of part.body) size += chunk.length;
      });
      return size;
    },
  },
  {
    name: '@fastify/busboy',
    async parse(source) {
      let size = 0;
      const count = (piece) => {
        size += piece.length;
      };
      const busboy = new Busboy({ headers: HEADERS });
      busboy.on('field', (_, value) => count(value)).on('file', (_, file) => file.on('data', count));
      const finished = once(busboy, 'finish');
      if (source instanceof Readable) source.pipe(busboy);
      else {
        for (const read of source) if (!busboy.write(read)) await once(busboy, 'drain');
        busboy.end();
      }
      await finished;
      return size;
    },
  },
];

/** @param {import('../lib/options.js').Options} options */
export async function run(options) {
  const speeds = [];
  for (const load of select(loads, options.loads, 'load')) {
    progress(load.name);
    const form = load.make();
    // Busboy ends a part at any line that starts with the boundary, so it cannot read this load.
    const runners = load.name === 'near' ? parsers.slice(0, 1) : parsers;
    const times = await measure(
      runners.map((parser) => ({ parser, form })),
      options.rounds,
    );
    speeds.push(
      ...runners.map(({ name }, i) => ({ load: load.name, parser: name, ms: times[i], bytes: form.bytes })),
    );
  }

  progress('linearity');
  const growth = [];
  for (const [content, fill] of [
    ['near-boundaries', NEAR_MISSES],
    ['line ends', '\r\n'],
    ['dashes', '-'],
  ]) {
    const cases = [2, 8, 32].map((size) => ({
      parser: parsers[0],
      form: fileForm(Buffer.alloc(size * MIB, fill)),
    }));
    const times = await measure(cases, Math.min(options.rounds, 3), 1);
    growth.push({ content, msPerMib: times.map((ms, i) => ms / (cases[i].form.size / MIB)) });
  }
  progress();

  printTable(
    ['load', 'parser', 'CPU ms', 'MiB/s'],
    speeds.map(({ load, parser, ms, bytes }) => [load, parser, ms, bytes / MIB / (ms / 1000)]),
  );
  console.log('CPU ms for each MiB. Time is linear in size if a row is level.\n');
  printTable(
    ['content', '2 MiB', '8 MiB', '32 MiB'],
    growth.map(({ content, msPerMib }) => [content, ...msPerMib]),
  );
  return { speeds, growth };
}

/** The median CPU milliseconds of one parse for each case, from interleaved rounds after the warm-up. */
async function measure(cases, rounds, warmup = WARMUP_ROUNDS) {
  const samples = new Map(cases.map((one) => [one, []]));
  for (let round = 0; round < warmup + rounds; round++) {
    for (const one of rotate(cases, round)) samples.get(one).push(await sample(one));
  }
  return cases.map((one) => median(samples.get(one).slice(warmup)));
}

async function sample({ parser, form }) {
  const before = process.cpuUsage();
  for (let runs = 1; ; runs++) {
    const size = await parser.parse(form.streamed ? Readable.from(form.reads) : form.reads);
    if (size !== form.size) throw new Error(`${parser.name} saw ${size} bytes of content, not ${form.size}`);
    const { user, system } = process.cpuUsage(before);
    const ms = (user + system) / 1000;
    if (ms >= SAMPLE_MILLISECONDS) return ms / runs;
  }
}

/** Random bytes that are the same in every run. */
function noise(size) {
  return createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(size));
}

function fileForm(content) {
  return formOf([['name="file"; filename="large.bin"\r\nContent-Type: application/octet-stream', content]]);
}

function fieldsForm() {
  return formOf(
    Array.from({ length: 1000 }, (_, i) => [`name="field${i}"`, Buffer.from(`value number ${i}`)]),
  );
}

function formOf(parts) {
  const pieces = parts.flatMap(([rest, content]) => [
    `--${BOUNDARY}\r\nContent-Disposition: form-data; ${rest}\r\n\r\n`,
    content,
    '\r\n',
  ]);
  const message = Buffer.concat([...pieces, `--${BOUNDARY}--\r\n`].map((piece) => Buffer.from(piece)));
  const reads = [];
  for (let at = 0; at < message.length; at += READ_SIZE) reads.push(message.subarray(at, at + READ_SIZE));
  return { reads, bytes: message.length, size: parts.reduce((sum, [, content]) => sum + content.length, 0) };
}

import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { projectFile } from '../contenders.js';
import { select } from '../lib/options.js';
import { pacer } from '../lib/pace.js';
import { peakResidentBytes, residentBytes } from '../lib/process-usage.js';
import { startServer } from '../lib/server-process.js';
import { printTable, progress } from '../lib/table.js';

export const description = "growth of the server's memory while 2 GiB pass to a slow reader";

const MIB = 2 ** 20;
const SIZE = 2048 * MIB;
const MAX_GROWTH = 100 * MIB;
const FORM_HEAD = '--b0undary\r\nContent-Disposition: form-data; name="file"; filename="large.bin"\r\n\r\n';

/** Each `transfer` resolves to the bytes that reached the slow reader. */
export const loads = [
  {
    name: 'upload',
    description: 'a plain body, to a slow handler',
    transfer: (url) => upload(url, {}, '', ''),
  },
  {
    name: 'form',
    description: 'a file in a multipart form, to a slow handler',
    transfer: (url) =>
      upload(
        url,
        { 'content-type': 'multipart/form-data; boundary=b0undary' },
        FORM_HEAD,
        '\r\n--b0undary--\r\n',
      ),
  },
  { name: 'download', description: 'a generated body, to a slow client', transfer: download },
];

const engines = [{ name: 'native' }, { name: 'node' }];

async function upload(url, headers, head, tail) {
  const block = Buffer.alloc(MIB, 'x');
  const length = head.length + SIZE + tail.length;
  const sending = request(url, { method: 'POST', headers: { ...headers, 'content-length': length } });
  const pieces = [head, ...Array(SIZE / MIB).fill(block), tail];
  const [[response]] = await Promise.all([once(sending, 'response'), pipeline(pieces, sending)]);
  return Number(await text(response));
}

async function download(url) {
  const [response] = await once(request(url).end(), 'response');
  const pace = pacer();
  let received = 0;
  for await (const chunk of response) {
    received += chunk.length;
    await pace(received);
  }
  return received;
}

/** One transfer, in a fresh process, as the peak of a used one says nothing. */
async function measure(engine, load, node) {
  const server = await startServer([node, projectFile('bench/servers/transfer.js'), engine, String(SIZE)]);
  try {
    await (await fetch(`${server.url}/ready`)).text();
    const before = residentBytes(server.pid);
    const received = await load.transfer(`${server.url}/${load.name}`);
    if (received !== SIZE) throw new Error(`${load.name} on ${engine}: ${received} of ${SIZE} bytes arrived`);
    return { engine, load: load.name, before, growth: peakResidentBytes(server.pid) - before };
  } finally {
    await server.stop();
  }
}

/** @param {import('../lib/options.js').Options} options */
export async function run(options) {
  const results = [];
  for (const { name } of select(engines, options.servers, 'server')) {
    for (const load of select(loads, options.loads, 'load')) {
      progress(`${load.name} on the ${name} engine`);
      results.push(await measure(name, load, options.node));
    }
  }
  progress();
  printTable(
    ['engine', 'load', 'RSS MiB before', 'peak growth MiB', `under ${MAX_GROWTH / MIB} MiB`],
    results.map(({ engine, load, before, growth }) => [
      engine,
      load,
      before / MIB,
      growth / MIB,
      growth < MAX_GROWTH ? 'yes' : 'NO',
    ]),
  );
  if (results.some(({ growth }) => growth >= MAX_GROWTH)) process.exitCode = 1;
  return results;
}

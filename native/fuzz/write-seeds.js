// Writes the seed corpus of each fuzz target under a folder, from the tests' table of requests.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ACCEPTED } from '../../test/native/support/accepted.js';
import { MALFORMED_BODIES, REFUSED } from '../../test/native/support/refused.js';

const requests = [...ACCEPTED, ...REFUSED, ...MALFORMED_BODIES].map(({ raw }) => Buffer.from(raw, 'latin1'));
const seeds = {
  head: requests,
  body: requests
    .filter((raw) => raw.includes('chunked'))
    .map((raw) => raw.subarray(raw.indexOf('\r\n\r\n') + 4)),
  text: ['plain ASCII, two blocks long', 'seven..😀 é € \ud800 \udc00'].map((text) =>
    Buffer.from(text, 'utf16le'),
  ),
};

for (const [target, inputs] of Object.entries(seeds)) {
  const folder = join(process.argv[2], target);
  mkdirSync(folder, { recursive: true });
  for (const [i, input] of inputs.entries()) writeFileSync(join(folder, `seed-${i}`), input);
}

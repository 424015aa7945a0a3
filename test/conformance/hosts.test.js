import { HttpHeaders } from 'citrine-http';
import t from 'tap';
import { withoutUws } from '../support/engines.js';
import { cases } from './cases/index.js';
import { hosts } from './hosts.js';

/** A host's reply, to be read a piece at a time or whole. */
class Reply {
  #reader;

  constructor({ status, headers, chunks, leave }) {
    Object.assign(this, { status, headers: new HttpHeaders(headers), leave });
    this.#reader = (chunks[Symbol.asyncIterator] ?? chunks[Symbol.iterator]).call(chunks);
  }

  /** Reads until at least `size` bytes have come, or the body ends. Rejects if it is cut. */
  async bytes(size = Number.POSITIVE_INFINITY) {
    const chunks = [];
    for (let count = 0; count < size; ) {
      const { done, value } = await this.#reader.next();
      if (done) break;
      chunks.push(value);
      count += value.length;
    }
    return Buffer.concat(chunks);
  }

  async text(size) {
    return (await this.bytes(size)).toString();
  }

  async json() {
    return JSON.parse(await this.text());
  }
}

/** Starts handlers on a host. Resolves to `ask(target, request?)`, whose `errors` are what reached `onError`. */
async function start(t, host, handlers, options) {
  const errors = [];
  const send = await host.start(t, handlers, { ...options, onError: (error) => errors.push(error) });
  const ask = async (target = '/', request = {}) =>
    new Reply(await send({ method: 'GET', target, ...request }));
  return Object.assign(ask, { errors });
}

// The default of 30 s is for one test, and on a busy machine these are hundreds.
t.setTimeout(120_000);
// The streaming hosts take turns with one global.
t.jobs = 1;

for (const host of hosts) {
  t.test(host.name, { skip: host.name === 'uws' && withoutUws }, async (t) => {
    for (const { name, needs, run } of cases) {
      await t.test(name, { skip: host.lacks[needs] ?? false, timeout: 20_000 }, (t) =>
        run(t, (handlers, options) => start(t, host, handlers, options)),
      );
    }
  });
}

import { IO } from 'citrine-http';

/** The least that a subclass can be: it cannot peek, and each read gives at most the next of `sizes`, in a cycle. */
export class SplitIO extends IO {
  written = [];
  #turn = 0;

  constructor(content = '', sizes = [1]) {
    super();
    this.rest = Buffer.from(content);
    this.sizes = sizes;
  }

  async read(buffer) {
    const count = this.rest.copy(buffer, 0, 0, this.sizes[this.#turn++ % this.sizes.length]);
    this.rest = this.rest.subarray(count);
    return count;
  }

  write(bytes) {
    this.written.push(bytes);
    return true;
  }
}

/** The items of an async iterable. */
export async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

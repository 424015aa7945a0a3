import { setImmediate as turn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { IO } from 'citrine-http';
import t from 'tap';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

t.test('input that drips in is not kept as an object for each chunk', async (t) => {
  const expected = Buffer.alloc(5000, 'abcdefg');
  const given = [];
  let kept;
  async function* drip() {
    for (const byte of expected) {
      const memory = new ArrayBuffer(1);
      given.push(new WeakRef(memory));
      yield Buffer.from(memory).fill(byte);
    }
    await turn();
    collectGarbage();
    kept = given.filter((memory) => memory.deref()).length;
  }
  t.ok(expected.equals(await IO.from(drip()).readToEnd()));
  t.ok(kept < 500, `${kept} chunks were kept`);
});

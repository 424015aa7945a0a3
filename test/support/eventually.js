import { setTimeout as sleep } from 'node:timers/promises';

/** Polls for a state of another thread or process that no event announces. */
export async function eventually(check) {
  for (const deadline = Date.now() + 30_000; Date.now() < deadline; await sleep(10)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`Never true: ${check}`);
}

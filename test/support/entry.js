import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

/** Runs a file that serves on `PORT` and prints its URL, and ends it with the test. Resolves to that URL. */
export async function startEntry(t, program, file) {
  const env = { ...process.env, PORT: '0' };
  const child = spawn(program, [fileURLToPath(file)], { env, stdio: ['ignore', 'pipe', 'pipe'] });
  await once(child, 'spawn');
  const exited = once(child, 'exit');
  t.teardown(() => child.kill('SIGKILL') && exited);
  let log = '';
  child.stderr.on('data', (text) => {
    log += text;
  });
  for await (const line of createInterface(child.stdout)) {
    const url = /http:\/\/[\w.]+:\d+/.exec(line)?.[0];
    if (url) return url;
  }
  throw new Error(`${file} ended before it listened: ${log}`);
}

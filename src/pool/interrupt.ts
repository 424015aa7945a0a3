import type { Worker } from 'node:worker_threads';

/**
 * Makes a worker call `process.exit`, even from inside an endless loop, and resolves once its `exit` listeners
 * have run. It must still be terminated. This uses the inspector within the process, and opens no port.
 */
export async function interrupt(worker: Worker): Promise<void> {
  const { Session } = await import('node:inspector');
  if (worker.threadId === -1) return;
  const session = new Session();
  session.connect();
  await new Promise((done) => {
    const message = JSON.stringify({
      id: 1,
      method: 'Runtime.evaluate',
      params: { expression: 'process.exit(1)' },
    });
    session.on('NodeWorker.attachedToWorker', ({ params: { sessionId, workerInfo } }) => {
      if (!workerInfo.title.startsWith(`[worker ${worker.threadId}]`)) return;
      session.post('NodeWorker.sendMessageToWorker', { sessionId, message });
    });
    session.on('NodeWorker.receivedMessageFromWorker', done);
    worker.once('exit', done);
    session.post('NodeWorker.enable', { waitForDebuggerOnStart: false }, (error) => error && done(error));
  });
  session.disconnect();
}

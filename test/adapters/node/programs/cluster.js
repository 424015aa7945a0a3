// Prints who parsed a request to two workers, and their exit codes after a disconnect.
import cluster from 'node:cluster';
import { once } from 'node:events';
import { createServer } from 'citrine-http/node';

if (cluster.isPrimary) {
  const workers = [cluster.fork(), cluster.fork()];
  const [[{ port }]] = await Promise.all(workers.map((worker) => once(worker, 'listening')));
  const parser = await (await fetch(`http://127.0.0.1:${port}`)).text();
  const exits = await Promise.all(workers.map((worker) => once(worker.disconnect(), 'exit')));
  console.log(parser, exits.map(([code]) => code).join());
} else {
  createServer((req, res) => res.end(req.socket.parser ? 'node' : 'native')).listen(0, '127.0.0.1');
}

// Prints the reply of a server that exits straight after `res.end()`.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'citrine-http/node';

if (process.send) {
  const server = createServer((_req, res) => {
    res.end('bye');
    process.exit();
  }).listen(0, '127.0.0.1', () => process.send(server.address().port));
} else {
  const [port] = await once(fork(process.argv[1]), 'message');
  console.log(await (await fetch(`http://127.0.0.1:${port}`)).text());
}

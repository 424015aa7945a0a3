// The application of the soak suite, for the citrine-http command.
import { createHash } from 'node:crypto';
import { Server } from 'citrine-http';

const BLOCK = Buffer.alloc(64 * 1024, 'x');
/** 8 MiB, more than a socket's buffers hold, so that a client which leaves does so in mid-write. */
const BLOCKS = 128;

export default new Server(async ({ request, response }) => {
  if (request.path === '/upload') {
    const hash = createHash('sha1');
    for await (const chunk of request.body) hash.update(chunk);
    response.print(hash.digest('hex'));
  } else if (request.path === '/download') {
    for (let i = 0; i < BLOCKS && !request.signal.aborted; i++) {
      if (!response.write(BLOCK)) await response.flush();
    }
  } else {
    response.print(request.target);
  }
});

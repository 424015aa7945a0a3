// A small JSON API and a page that uses it. Serve it with `npx citrine-http examples/showcase/app.js`.
import { createHash } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import {
  CompressHandler,
  ErrorHandler,
  HttpError,
  LogHandler,
  MultipartForm,
  Router,
  Server,
  StaticFileHandler,
  streamEvents,
  WebSocketHandler,
} from 'citrine-http';

const GEMS = [
  { name: 'citrine', colour: 'yellow', hardness: 7 },
  { name: 'emerald', colour: 'green', hardness: 7.5 },
  { name: 'ruby', colour: 'red', hardness: 9 },
];

const INDEX = {
  message: 'Hello world!',
  try: ['/index.html', '/api/hello', '/api/gems', '/api/gems/citrine', '/api/events'],
};

function showGem({ params, response }) {
  const gem = GEMS.find(({ name }) => name === params.name);
  if (gem === undefined) throw new HttpError(404, 'No such gem');
  response.json(gem);
}

/** Streams each file through a hash, so that one of any size takes no memory. */
async function upload({ request, response }) {
  const files = [];
  await MultipartForm.parse(request, async ({ filename, body }) => {
    if (!filename) return;
    const hash = createHash('sha256');
    let size = 0;
    for await (const chunk of body) {
      hash.update(chunk);
      size += chunk.length;
    }
    files.push({ filename, size, sha256: hash.digest('hex') });
  });
  response.json({ files });
}

async function tick(events) {
  for (let id = (Number(events.lastEventId) || 0) + 1; ; id++) {
    await events.send({ time: new Date().toISOString() }, { event: 'tick', id });
    await setTimeout(1000, undefined, { signal: events.signal });
  }
}

function echo(socket) {
  socket.on('message', (data, binary) => {
    // Reading waits for the reply to leave, so a client that only sends cannot fill our memory.
    socket.pause();
    socket.send(data, { binary }, () => socket.resume());
  });
}

/** Browsers get the page, and other clients a greeting. */
function home({ request, response }, next) {
  response.headers.set('Vary', 'Accept');
  return request.headers.get('accept')?.includes('text/html') ? next() : response.json(INDEX);
}

/** Logs at most ten requests in five seconds, so that a load test does not measure the terminal. */
function sampledLog() {
  let allowance = 0;
  let renewal = 0;
  return ({ client = '-', method, target, status, duration }) => {
    if (Date.now() >= renewal) [allowance, renewal] = [10, Date.now() + 5000];
    if (allowance === 0) return;
    console.log(`${client} ${method} ${target} ${status} ${duration.toFixed(2)}ms`);
    if (--allowance === 0) console.log('(skipping requests for a few seconds: set LOG=all to see every one)');
  };
}

const router = new Router()
  .get('/', home)
  .get('/api/hello', ({ response }) => response.json({ message: 'Hello world!' }))
  .get('/api/gems', ({ response }) => response.json(GEMS))
  .get('/api/gems/:name', showGem)
  .post('/api/echo', async ({ request, response }) => response.json(await request.json()))
  .post('/api/upload', upload)
  .get('/api/events', (context) => streamEvents(context, tick))
  .get('/ws', new WebSocketHandler(echo, { maxPayload: 1024 * 1024 }));

export default new Server([
  new ErrorHandler(),
  new LogHandler(process.env.LOG === 'all' ? {} : { log: sampledLog() }),
  router,
  new CompressHandler(),
  new StaticFileHandler(new URL('public', import.meta.url)),
]);

import { HttpError, HttpRequest, LogHandler } from 'citrine-http';
import pino from 'pino';
import t from 'tap';
import { run } from '../support/process.js';

async function logOf(handler, target = '/') {
  const records = [];
  const log = (record) => records.push(record);
  await run([new LogHandler({ log }), handler], new HttpRequest('PUT', target));
  return records;
}

const thrower = (error) => () => {
  throw error;
};

t.test('one record a request, with the status that the client gets', async (t) => {
  const cutShort = async ({ response }) => {
    await response.flush();
    throw new Error('late');
  };
  for (const [handler, status, aborted] of [
    [({ response }) => response.redirect('/'), 302],
    [async (_, next) => next(), 404],
    [thrower(new Error('sync')), 500],
    [() => Promise.reject(new HttpError(418)), 418],
    [cutShort, 200, true],
  ]) {
    const [{ duration, ...record }, ...others] = await logOf(handler, '/a?b=c');
    const expected = { client: undefined, method: 'PUT', target: '/a?b=c', status };
    t.strictSame(record, aborted ? { ...expected, aborted } : expected);
    t.ok(duration >= 0);
    t.strictSame(others, []);
  }
});

t.test('the default line keeps control characters as text', async (t) => {
  const lines = t.capture(console, 'log');
  await run([new LogHandler(), () => {}], new HttpRequest('GET', '/%s\r\n\x1b[2J\x9b\u2028\u202e'));
  t.match(lines.args(), [[/^- GET \/%s%0D%0A%1B\[2J%C2%9B%E2%80%A8%E2%80%AE 200 \d+\.\d\dms$/]]);
});

t.test('pino plugs in', async (t) => {
  const lines = [];
  const logger = pino({}, { write: (line) => lines.push(JSON.parse(line)) });
  await run([new LogHandler({ log: (record) => logger.info(record) }), () => {}]);
  t.match(lines, [{ level: 30, method: 'GET', target: '/', status: 200, duration: Number }]);
});

t.test('a failing log is reported, and the request is not harmed', async (t) => {
  const failure = new Error('disk full');
  for (const log of [thrower(failure), () => Promise.reject(failure)]) {
    const reply = await run([new LogHandler({ log }), ({ response }) => response.print('ok')]);
    t.has(reply, { status: 200, text: 'ok', errors: [failure] });
  }
  t.throws(() => new LogHandler({ log: console }), { code: 'ERR_INVALID_ARG_VALUE' });
});

import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { checkReplies } from '../../bench/lib/check.js';
import { METRICS, summarise } from '../../bench/lib/report.js';
import { json } from '../../bench/loads.js';

const RUN = fileURLToPath(new URL('../../bench/run.js', import.meta.url));

function bench(args, env) {
  return new Promise((resolve) => {
    const options = { env: { ...process.env, NODE_OPTIONS: '', ...env } };
    execFile(process.execPath, [RUN, ...args], options, (error, stdout, stderr) => {
      resolve({ code: error?.code ?? 0, stdout, stderr });
    });
  });
}

t.test('a run measures ours, refuses a peer that fell back, and writes its files', async (t) => {
  const directory = t.testdir();
  const [record, chart] = [join(directory, 'run.json'), join(directory, 'run.svg')];
  const flags = '--loads json --servers citrine,uws --rounds 1 --duration 0.5 --warmup 0 --connections 4';
  const { code, stdout } = await bench([...flags.split(' '), '--json', record, '--chart', chart], {
    UWS_USE_FALLBACK: '1',
  });
  t.equal(code, 0, stdout);
  t.match(stdout, /^\| citrine-http +\|/m);
  t.match(stdout, /uWebSockets\.js could not run: .*native binary did not load/);

  const [ours] = JSON.parse(readFileSync(record)).results.loads[0].servers;
  t.match(ours, { name: 'citrine', errors: 0, non2xx: 0 });
  for (const figure of ['rate', 'p99', 'cpu', 'resident']) t.ok(ours[figure] > 0, `${figure} was measured`);
  t.match(readFileSync(chart, 'utf8'), /^<svg .*>citrine-http<\/text><rect/s);
});

t.test('--list shows suites and their loads', async (t) => {
  const { stdout } = await bench(['--list']);
  t.match(stdout, /^core +\S.*\n {2}json +\S/m);
  t.match(stdout, /^idle +\S/m);
});

t.test('a mistake in the command is named', async (t) => {
  const cases = [
    [['--round', '3'], /unknown flag --round;/],
    [['--rounds', 'few'], /--rounds needs a whole number .* "few"/],
    [['--duration', '0.1'], /--duration needs a number of seconds, at least 0.2/],
    [['--json', '--wrk'], /--json needs a value/],
    [['croe'], /unknown suite "croe"; choose from .*core/],
    [['--loads', 'json,pipe'], /unknown load "pipe"; choose from json, async/],
  ];
  for (const [args, stderr] of cases) t.match(await bench(args), { code: 2, stderr }, args.join(' '));
});

t.test('a wrong reply disqualifies a server', async (t) => {
  let reply;
  const server = createServer((_req, res) => {
    res.writeHead(reply.status, { 'content-type': reply.type }).end(reply.body);
  }).listen(0, '127.0.0.1');
  t.teardown(() => server.close());
  await once(server, 'listening');
  const check = (change) => {
    reply = { status: 200, ...json.reply(), ...change };
    return checkReplies(`http://127.0.0.1:${server.address().port}`, json);
  };

  await t.resolves(check({}));
  await t.rejects(check({ status: 404 }), /status is 404, not 200/);
  await t.rejects(check({ type: 'text/html' }), /content-type is text\/html/);
  await t.rejects(check({ body: '{}' }), /the body differs/);
});

t.test(
  'figures are medians, errors are totals, and peers are divided by the first round by round',
  async (t) => {
    const entry = (costs, generatorBusy) => ({
      samples: costs.map((cpu) => ({ cpu, generatorBusy, serverBusy: 0.8, errors: 1, non2xx: 0 })),
    });
    const entries = [entry([10, 90, 12], 1), entry([50, 180, 36], 0.3)];
    t.match(summarise({ load: json, connections: 8 }, entries, METRICS.cpu).servers, [
      { cpu: 12, ratio: 1, errors: 3, generatorBound: true },
      { cpu: 50, ratio: 3, middleHalf: [2.5, 4], errors: 3, generatorBound: false },
    ]);
  },
);

import { spawn, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import t from 'tap';
import { freePort } from '../../bench/lib/free-port.js';
import { eventually } from '../support/eventually.js';
import { application, ask, startLoad, startPool } from '../support/pool.js';

const skip = spawnSync('nginx', ['-v']).error && !process.env.CI ? 'nginx is not installed' : false;

t.test('nginx with upstream keep-alive gives no 502 through reloads', { skip }, async (t) => {
  const { pool, port, folder, path, write } = await startPool(t, { workers: 2 });
  const front = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  write(
    'nginx.conf',
    `daemon off; master_process off; pid nginx.pid; error_log error.log;
    events {}
    http {
      access_log off;
      ${temporary.map((kind) => `${kind}_temp_path ${kind};`).join(' ')}
      upstream app { server 127.0.0.1:${port}; keepalive 32; }
      server {
        listen 127.0.0.1:${front};
        location / {
          proxy_pass http://app;
          proxy_http_version 1.1;
          proxy_set_header Connection "";
          proxy_next_upstream off;
        }
      }
    }`,
  );
  const nginx = spawn('nginx', ['-e', 'stderr', '-p', folder, '-c', 'nginx.conf'], { stdio: 'inherit' });
  t.teardown(() => nginx.kill('SIGKILL'));
  const { thread } = await eventually(() => ask(front).catch(() => false));
  t.match(await pool.stats().then((all) => all.find(({ threadId }) => threadId === thread)), {
    connections: 1,
  });

  const load = startLoad(front);
  for (let i = 1; i <= 5; i++) {
    write('app.js', application(`r${i}`));
    await pool.reload();
  }
  const { failures, versions } = await load.stop();
  t.same(failures, []);
  t.ok(versions.size >= 5);
  t.equal((await ask(front)).version, 'r5');
  t.equal(readFileSync(path('error.log'), 'utf8'), '');
});

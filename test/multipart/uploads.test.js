import { execFile, spawnSync } from 'node:child_process';
import { createCipheriv, createHash } from 'node:crypto';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { MultipartForm } from 'citrine-http';
import t from 'tap';
import { needsChromium, openPage } from '../support/chromium.js';
import { RawClient } from '../support/raw-client.js';
import { deferred, serve } from '../support/serve.js';

const needsCurl = {
  skip: spawnSync('curl', ['--version']).error && !process.env.CI ? 'curl is not installed' : false,
};

const FILENAME = 'résumé "final".pdf';
const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(2 ** 21));
const content = Buffer.concat([Buffer.from('\r\n--'), noise, Buffer.from('\r\n------\r\n\r')]);

const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
const expected = [
  ['tïtle', null, digest('日本語')],
  ['doc', FILENAME, digest(content)],
];

const PAGE = `<!doctype html><meta charset="utf-8"><form method="post" enctype="multipart/form-data">
  <input name="tïtle" value="日本語"><input type="file" name="doc"><input type="file" name="none"><button>Send</button>
</form>`;

/** Answers with the name, file name and digest of each part: streamed at /stream, through `form()` at /whole. */
async function describeParts({ request, response }) {
  if (request.method === 'GET') {
    response.contentType = 'text/html';
    response.print(PAGE);
    return;
  }
  const parts = [];
  if (request.path === '/whole') {
    for (const [name, value] of await request.form()) {
      parts.push([
        name,
        value.name,
        digest(typeof value === 'string' ? value : Buffer.from(await value.arrayBuffer())),
      ]);
    }
  } else {
    await MultipartForm.parse(request, async ({ name, filename, body }) => {
      parts.push([name, filename, digest(await body.readToEnd())]);
    });
  }
  response.json(parts);
}

const servers = [];
for (const engine of ['native', 'node'])
  servers.push({ engine, ...(await serve(t, describeParts, { engine })) });
const targets = servers.flatMap(({ engine, url }) =>
  ['/stream', '/whole'].map((path) => [`${engine} ${path}`, url + path]),
);

t.test('curl -F', needsCurl, async (t) => {
  const file = join(t.testdir({ [FILENAME]: content }), FILENAME);
  for (const [label, url] of targets) {
    for (const extra of [[], ['-H', 'Transfer-Encoding: chunked']]) {
      const args = ['-sS', '--noproxy', '*', ...extra, '-F', 'tïtle=日本語', '-F', `doc=@${file}`, url];
      t.strictSame(JSON.parse((await promisify(execFile)('curl', args)).stdout), expected, label);
    }
  }
});

t.test("Node's FormData", async (t) => {
  const body = new FormData();
  body.append('tïtle', '日本語');
  body.append('doc', new Blob([content]), FILENAME);
  for (const [label, url] of targets)
    t.strictSame(await (await fetch(url, { method: 'POST', body })).json(), expected, label);
});

t.test('a form in Chromium', needsChromium, async (t) => {
  const file = join(t.testdir({ [FILENAME]: content }), FILENAME);
  const page = await openPage(t);
  for (const [label, url] of targets) {
    await page.goto(url);
    await page.setInputFiles('[name=doc]', file);
    const [reply] = await Promise.all([
      page.waitForResponse((reply) => reply.request().method() === 'POST'),
      page.click('button'),
    ]);
    t.strictSame(await reply.json(), [...expected, ['none', '', digest('')]], label);
  }
});

for (const { engine, port } of servers) {
  const head = (length) =>
    `POST /stream HTTP/1.1\r\nHost: a\r\nContent-Type: multipart/form-data; boundary=b\r\nContent-Length: ${length}\r\n\r\n`;
  const part = '--b\r\nContent-Disposition: form-data; name=a\r\n\r\nx';

  t.test(`${engine}: a form with no closing boundary is a 400`, async (t) => {
    const client = await RawClient.connect(port);
    t.teardown(() => client.destroy());
    await client.send(head(part.length) + part);
    t.match(await client.reply(), { status: 400, body: /ended early, before its closing boundary/ });
  });

  t.test(`${engine}: an upload that is cut off is a 400, even in its epilogue`, async (t) => {
    for (const sent of [part, `${part}\r\n--b--\r\n`]) {
      const started = deferred();
      const outcome = deferred();
      const handler = ({ request }) =>
        MultipartForm.parse(request, started.resolve).then(outcome.resolve, outcome.resolve);
      const client = await RawClient.connect((await serve(t, handler, { engine })).port);
      await client.send(head(1000) + sent);
      await started;
      client.destroy();
      t.match(await outcome, { status: 400, code: 'ERR_BODY_INCOMPLETE' });
    }
  });
}

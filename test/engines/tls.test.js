import { execFile, spawnSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'node:tls';
import { promisify } from 'node:util';
import { makeAuthority, makeCertificate, withoutOpenssl } from '../support/certificates.js';
import { aborted, head, hello, onEachEngine } from '../support/engines.js';
import { RawClient } from '../support/raw-client.js';
import { deferred } from '../support/serve.js';

const run = promisify(execFile);
const withoutCurl = !process.env.CI && spawnSync('curl', ['--version']).error && 'curl is not installed';

const root = withoutOpenssl || makeAuthority();
/** Signed by an intermediate authority, so a client that trusts `root` needs the whole chain. */
const site = withoutOpenssl || makeCertificate({ issuer: makeAuthority('Intermediate', root) });

/** Defines a test whose kit can also serve TLS and connect with it. */
function withTls(name, options, body) {
  onEachEngine(name, { ...options, skip: withoutOpenssl || options.skip }, (t, kit) =>
    body(t, {
      ...kit,
      async startTls(handler = hello, tls = site.tls, serverOptions = {}) {
        const errors = [];
        const server = kit.create(handler, { onError: (error) => errors.push(error), ...serverOptions });
        const { port } = await server.bindTls('127.0.0.1', 0, tls);
        await server.listen();
        return { server, port, errors };
      },
      async openTls(port, clientOptions = {}, text = head()) {
        const client = new RawClient(connect({ host: '127.0.0.1', port, ca: root.cert, ...clientOptions }));
        t.teardown(() => client.destroy());
        await once(client.socket, 'secureConnect');
        await client.send(text);
        return client;
      },
    }),
  );
}

withTls('serves a chain over TLS 1.2 and 1.3', {}, async (t, { startTls, openTls }) => {
  const { port } = await startTls(({ request, response }) => {
    response.json([request.secure, request.remoteAddress, request.peerCertificate]);
  });
  for (const version of ['TLSv1.2', 'TLSv1.3']) {
    const client = await openTls(port, { minVersion: version, maxVersion: version });
    t.equal(client.socket.getProtocol(), version);
    t.equal((await client.reply()).body, '[true,"127.0.0.1",null]');
  }
});

withTls('carries large bodies both ways', {}, async (t, { startTls, openTls }) => {
  const { port } = await startTls(async ({ request, response }) => {
    response.write(await request.bytes());
    if (request.path === '/chunked') await response.flush();
  });
  const body = '0123456789'.repeat(600_000);
  const client = await openTls(port, {}, '');
  for (const path of ['/whole', '/chunked']) {
    // So that the server meets a full socket.
    client.socket.pause();
    await client.send(`${head(`POST ${path}`, `Content-Length: ${body.length}`)}${body}`);
    await sleep(200);
    client.socket.resume();
    t.ok((await client.reply()).body === body, path);
  }
  await client.send(head('GET /', 'Connection: close'));
  t.equal((await client.reply()).status, 200);
  t.same([await client.rest(), client.error], ['', undefined]);
});

withTls('an early 413 reaches a client that sends 10 MB', {}, async (t, { startTls, openTls }) => {
  const { port } = await startTls(({ request }) => request.bytes(), site.tls, { maxBodySize: 1000 });
  const client = await openTls(port, {}, `${head('POST /', 'Content-Length: 10000000')}${'a'.repeat(1e7)}`);
  t.equal((await client.reply()).status, 413);
});

withTls('signal aborts when the client leaves', {}, async (t, { startTls, openTls }) => {
  const entered = deferred();
  const { port } = await startTls(({ request }) => {
    entered.resolve(request);
    return aborted(request.signal);
  });
  const client = await openTls(port);
  const { signal } = await entered;
  client.destroy();
  await aborted(signal);
  t.equal(signal.reason.code, 'ERR_CLIENT_LEFT');
});

withTls('upgrades a connection', { needs: '`upgrade()`, CONNECT' }, async (t, { startTls, openTls }) => {
  const { port } = await startTls(({ response }) => response.upgrade((socket) => void socket.pipe(socket)));
  const client = await openTls(port, {}, `${head('GET /', 'Connection: Upgrade', 'Upgrade: echo')}early`);
  t.equal((await client.reply()).status, 101);
  await client.send(' late');
  t.equal(await client.until('late'), 'early late');
});

withTls('ALPN settles on http/1.1', { needs: 'ALPN' }, async (t, { startTls, openTls }) => {
  const client = await openTls((await startTls()).port, { ALPNProtocols: ['h2', 'http/1.1'] });
  t.equal(client.socket.alpnProtocol, 'http/1.1');
});

withTls('server.tls secures later TCP binds, and a URI its own', {}, async (t, { create, open, openTls }) => {
  const server = create();
  const plain = await server.bindUnusedPort();
  server.tls = makeCertificate({ issuer: root, rsa: true, passphrase: 'open sesame' }).tls;
  const bySetter = await server.bindUnusedPort();
  const byUri = await server.bind(`tls://127.0.0.1:0?key=${site.keyFile}&cert=${site.certFile}`);
  await server.listen();
  t.equal((await (await open(plain.port, head())).reply()).body, 'hello');
  for (const { port } of [byUri, bySetter]) t.equal((await (await openTls(port)).reply()).body, 'hello');
});

withTls('bad credentials fail at the bind', {}, async (t, { create }) => {
  const server = create();
  const locked = makeCertificate({ passphrase: 'secret' });
  for (const [tls, code] of [
    [{ ...site.tls, key: 'nonsense' }, 'ERR_TLS_KEY'],
    [{ ...locked.tls, passphrase: 'wrong' }, 'ERR_TLS_KEY'],
    [{ ...site.tls, cert: 'nonsense' }, 'ERR_TLS_CERT'],
    [{ ...site.tls, ca: 'nonsense' }, 'ERR_TLS_CA'],
    [{ ...site.tls, requestCert: 'yes' }, 'ERR_INVALID_ARG_VALUE'],
    [{ ...site.tls, key: root.key }, 'ERR_TLS_KEY_MISMATCH'],
  ]) {
    await t.rejects(server.bindTls('127.0.0.1', 0, tls), { code });
  }
  await t.rejects(server.bind(`tls://127.0.0.1:0?key=${site.keyFile}.missing&cert=x`), { code: 'ENOENT' });
  await t.rejects(server.bind('tls://127.0.0.1:0'), { code: 'ERR_TLS_OPTIONS' });
  t.same(server.addresses, []);
});

withTls(
  'a new certificate serves new handshakes',
  { needs: 'A new certificate while serving' },
  async (t, kit) => {
    const { server, port } = await kit.startTls();
    const earlier = await kit.openTls(port);
    await earlier.reply();
    server.tls = makeCertificate({ name: 'renewed', issuer: root }).tls;
    t.throws(() => Object.assign(server, { tls: { ...site.tls, key: root.key } }), {
      code: 'ERR_TLS_KEY_MISMATCH',
    });
    t.equal((await kit.openTls(port)).socket.getPeerCertificate().subject.CN, 'renewed');
    await earlier.send(head());
    t.equal((await earlier.reply()).body, 'hello', 'and open connections go on');
  },
);

withTls('requestCert lets in only trusted clients', { needs: 'Client certificates' }, async (t, kit) => {
  const names = [];
  const { port, errors } = await kit.startTls(
    ({ request }) => void names.push(new X509Certificate(request.peerCertificate).subject),
    { ...site.tls, ca: [root.cert], requestCert: true },
  );
  const [trusted, stranger] = [makeCertificate({ name: 'trusted', issuer: root }), makeCertificate()];
  for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
    const ask = async (tls) => (await kit.openTls(port, { maxVersion, ...tls })).reply();
    t.equal((await ask(trusted.tls)).status, 200);
    await t.rejects(ask(stranger.tls));
    await t.rejects(ask({}));
  }
  t.same([names, errors], [['CN=trusted', 'CN=trusted'], []]);
});

withTls('plain HTTP to a TLS port harms nothing', {}, async (t, { startTls, open, openTls }) => {
  const { port, errors } = await startTls();
  t.notMatch(await (await open(port, head())).rest(), /hello/);
  t.equal((await (await openTls(port)).reply()).body, 'hello');
  t.same(errors, []);
});

withTls(
  'a handshake that drips is cut',
  { needs: '`headersTimeout`, `keepAliveTimeout`' },
  async (t, kit) => {
    const { port } = await kit.startTls(hello, site.tls, { headersTimeout: 300 });
    // The start of a handshake record of 16,000 bytes.
    const [silent, dripping] = [await kit.open(port), await kit.open(port, '\x16\x03\x01\x3e\x80')];
    const drip = setInterval(() => dripping.send('\x01'), 20);
    t.teardown(() => clearInterval(drip));
    t.notMatch((await silent.rest()) + (await dripping.rest()), /HTTP/);
  },
);

withTls(
  'close does not wait for a handshake that never began',
  {},
  async (t, { startTls, open, openTls }) => {
    const { server, port } = await startTls(hello, site.tls, { closeTimeout: Number.POSITIVE_INFINITY });
    const silent = await open(port);
    const idle = await openTls(port);
    await idle.reply();
    await server.close();
    t.notMatch((await silent.rest()) + (await idle.rest()), /HTTP/);
  },
);

withTls('curl works', { skip: withoutCurl }, async (t, { startTls }) => {
  const url = `https://127.0.0.1:${(await startTls()).port}/`;
  const { stdout } = await run('curl', ['-sS', '--noproxy', '*', '--cacert', root.certFile, url, url]);
  t.equal(stdout, 'hellohello');
});

withTls('openssl s_client works', {}, async (t, { startTls }) => {
  const { port } = await startTls();
  const flags = ['-quiet', '-verify_return_error', '-CAfile', root.certFile, '-connect', `127.0.0.1:${port}`];
  const running = run('openssl', ['s_client', ...flags]);
  running.child.stdin.end(head('GET /', 'Connection: close'));
  t.match((await running).stdout, /^HTTP\/1\.1 200 OK\r\n.*hello$/s);
});

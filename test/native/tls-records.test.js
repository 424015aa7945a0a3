import { createCipheriv, createHmac } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { Duplex } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import t from 'tap';
import { makeCertificate, withoutOpenssl } from '../support/certificates.js';
import { get } from './support/requests.js';
import { echoPath, start } from './support/wire.js';

const HANDSHAKE = 22;
const APPLICATION_DATA = 23;

/** HKDF-Expand-Label, for at most one block (RFC 8446, 7.1). */
function expand(secret, name, size) {
  const label = Buffer.from(`tls13 ${name}`);
  const info = Buffer.from([0, size, label.length, ...label, 0, 1]);
  return createHmac('sha256', secret).update(info).digest().subarray(0, size);
}

/** Shakes hands, and gives the socket and `seal`, which makes the client's next record (RFC 8446, 5.2). */
async function handshake(t, port, ca) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  t.teardown(() => socket.destroy());
  const carrier = new Duplex({ read() {}, write: (chunk, _, done) => socket.write(chunk, done) });
  socket.on('data', (data) => carrier.push(data));
  const client = connectTls({ socket: carrier, ca, ciphers: 'TLS_AES_128_GCM_SHA256' });
  let secret;
  client.on('keylog', (line) => {
    const [name, , hex] = line.toString().trim().split(' ');
    if (name === 'CLIENT_TRAFFIC_SECRET_0') secret = Buffer.from(hex, 'hex');
  });
  await once(client.resume(), 'session');

  let sequence = 0;
  function seal(type, text) {
    const nonce = expand(secret, 'iv', 12);
    nonce[11] ^= sequence++;
    const header = Buffer.from([APPLICATION_DATA, 3, 3, 0, text.length + 17]);
    const cipher = createCipheriv('aes-128-gcm', expand(secret, 'key', 16), nonce).setAAD(header);
    const sealed = cipher.update(text + String.fromCharCode(type), 'latin1');
    return Buffer.concat([header, sealed, cipher.final(), cipher.getAuthTag()]);
  }
  return { socket, seal };
}

t.test(
  'a reply that waits on half a handshake message ends the connection',
  { skip: withoutOpenssl },
  async (t) => {
    const { tls, cert } = makeCertificate();
    const paths = [];
    const handler = (context) => {
      paths.push(context.request.path);
      echoPath(context);
    };
    const { server } = await start(t, handler, { writeTimeout: 3_600_000 });
    const { port } = await server.bindTls('127.0.0.1', 0, tls);
    const { socket, seal } = await handshake(t, port, cert);
    const keyUpdateWithNoBody = '\x18\0\0\x01';
    socket.write(Buffer.concat([seal(APPLICATION_DATA, get('/a')), seal(HANDSHAKE, keyUpdateWithNoBody)]));
    await new Promise((resolve) => socket.on('close', resolve));
    t.same(paths, ['/a']);
  },
);

import { ForwardedHandler, HttpRequest } from 'citrine-http';
import t from 'tap';
import { run } from '../support/process.js';
import { serve } from '../support/serve.js';

const show = ({ request, response }) =>
  response.json([request.remoteAddress, request.secure, request.hostname]);
const PEER = '127.0.0.1';

t.test('only trusted proxies are believed', async (t) => {
  const chain = '192.0.2.1, 198.51.100.2, 10.0.0.3';
  for (const [options, addresses, protocols, expected] of [
    [{ trust: '10.0.0.0/8', host: true }, chain, 'https', [PEER, false, PEER]],
    [{ trust: 0 }, chain, 'https', [PEER, false, PEER]],
    [{ trust: 'loopback' }, chain, 'https', ['10.0.0.3', true, PEER]],
    [{ trust: 'loopback' }, chain, 'https, http', ['10.0.0.3', false, PEER]],
    [{ trust: ['loopback', '10.0.0.0/8'] }, chain, 'http, https, http', ['198.51.100.2', true, PEER]],
    [{ trust: 2, host: true }, chain, 'HTTPS', ['198.51.100.2', true, 'site.example']],
    [{ trust: 1 }, '[2001:db8::1]:443', '', ['2001:db8::1', false, PEER]],
    [{ trust: 1 }, '192.0.2.1:50000', '', ['192.0.2.1', false, PEER]],
    [{ trust: 9 }, '192.0.2.1, <script>', 'https', [PEER, true, PEER]],
  ]) {
    const { url } = await serve(t, [new ForwardedHandler(options), show]);
    const headers = {
      'X-Forwarded-For': addresses,
      'X-Forwarded-Proto': protocols,
      'X-Forwarded-Host': 'Site.example:8443',
    };
    t.strictSame(await (await fetch(url, { headers })).json(), expected, JSON.stringify(options));
  }
});

t.test("a peer with no address is trusted only as 'unix'", async (t) => {
  for (const [trust, address] of [
    ['loopback', null],
    ['unix', '192.0.2.1'],
  ]) {
    const request = new HttpRequest('GET', '/', { 'X-Forwarded-For': '192.0.2.1' });
    t.equal(JSON.parse((await run([new ForwardedHandler({ trust }), show], request)).text)[0], address);
  }
});

t.test('trust must be stated', async (t) => {
  for (const options of [undefined, {}, { trust: true }, { trust: 'proxy' }, { trust: '10.0.0.0/99' }]) {
    t.throws(() => new ForwardedHandler(options), { code: 'ERR_INVALID_ARG_VALUE', message: /^trust/ });
  }
});

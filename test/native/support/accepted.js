import { chunked, get, head, NEXT, post } from './requests.js';

const HOST = ['Host', 'a'];
const EVERY_BYTE = String.fromCharCode(...Array(256).keys());
const line = (requestLine) => head(requestLine, 'Host: a');

/**
 * Requests that are served. The method, target and version must come out as in the request line, and
 * `fields`, `body` and `trailers` as given. `closes` says that the connection ends with the reply.
 */
export const ACCEPTED = Object.entries({
  'a plain GET': { raw: get('/'), fields: [HOST] },
  'empty lines before the request': { raw: `\r\n\r\n${get('/')}` },
  'HTTP/1.0 with no Host': { raw: head('GET / HTTP/1.0'), fields: [], closes: true },
  'HTTP/1.0 with keep-alive': { raw: head('GET / HTTP/1.0', 'Connection: Keep-Alive') },
  'HTTP/1.0 with a body': {
    raw: `${head('PUT / HTTP/1.0', 'Content-Length: 2')}hi`,
    body: 'hi',
    closes: true,
  },
  'HTTP/1.0, whose Expect is ignored': { raw: head('GET / HTTP/1.0', 'Expect: x'), closes: true },
  'a later minor version': { raw: line('GET / HTTP/1.9') },
  'Connection: close': { raw: get('/', 'Connection: close'), closes: true },
  'close in a list': { raw: get('/', 'Connection: keep-alive ,, CLOSE'), closes: true },
  'a word that only contains close': { raw: get('/', 'Connection: closed') },

  'a registered method': { raw: line('PROPFIND / HTTP/1.1') },
  'a method in lower case': { raw: line('get / HTTP/1.1') },
  'a method that starts like HEAD': { raw: line('HEADS / HTTP/1.1') },
  'a method of every token mark': { raw: line("!#$%&'*+-.^_`|~09azAZ / HTTP/1.1") },

  'a query': { raw: get('/a/b%20c?d=e&f=/?') },
  'marks that browsers leave unescaped': { raw: get('//a|b?{c}=[^`\\]') },
  'the absolute form': { raw: get('http://b.example:81/c?d') },
  'the absolute form with no path': { raw: get('https://[::1]') },
  'a scheme that is more than letters': { raw: get('web+x1://b/') },
  'the asterisk form': { raw: line('OPTIONS * HTTP/1.1') },
  'the authority form': { raw: line('CONNECT b.example:443 HTTP/1.1'), closes: true },

  'an empty Host': { raw: head('GET / HTTP/1.1', 'Host:'), fields: [['Host', '']] },
  'an IPv6 Host': { raw: head('GET / HTTP/1.1', 'hOST: [::1]:80'), fields: [['hOST', '[::1]:80']] },
  'blanks around a value': { raw: get('/', 'X: \t a \t b\t '), fields: [HOST, ['X', 'a \t b']] },
  'values that are empty or blank': { raw: get('/', 'X:', 'Y:  '), fields: [HOST, ['X', ''], ['Y', '']] },
  'a repeated field': { raw: get('/', 'X:1', 'x:2:3'), fields: [HOST, ['X', '1'], ['x', '2:3']] },
  'bytes above ASCII in a value': { raw: get('/', 'X: \x80\xff\xa0'), fields: [HOST, ['X', '\x80\xff\xa0']] },
  'names that resemble framing': { raw: post('Content_Length: 5', 'Transfer-Encodings: chunked') },
  'an Upgrade that nobody takes': { raw: get('/', 'Connection: Upgrade', 'Upgrade: h2c') },
  'an Upgrade with a body': {
    raw: `${post('Connection: Upgrade', 'Upgrade: h2c', 'Content-Length: 2')}hi`,
    body: 'hi',
  },
  'Expect with no body to send': { raw: post('Expect: 100-Continue', 'Content-Length: 0') },

  'a POST with no length': { raw: post() },
  'a length with leading zeros': { raw: `${post('content-LENGTH: 005 ')}hello`, body: 'hello' },
  'a GET with a body': { raw: `${get('/', 'Content-Length: 2')}hi`, body: 'hi' },
  'a body of every byte': { raw: post('Content-Length: 256') + EVERY_BYTE, body: EVERY_BYTE },
  'a body that looks like a request': { raw: post(`Content-Length: ${NEXT.length}`) + NEXT, body: NEXT },

  'no chunks': { raw: chunked('0\r\n\r\n') },
  'several chunks': { raw: chunked('1\r\na\r\n2\r\nbc\r\n0\r\n\r\n'), body: 'abc' },
  'chunked in capitals': { raw: `${post('TRANSFER-ENCODING:\tChunked ')}1\r\na\r\n0\r\n\r\n`, body: 'a' },
  'sizes in either case, with leading zeros': {
    raw: chunked('a\r\n0123456789\r\n00000000000000000000A\r\n0123456789\r\n000\r\n\r\n'),
    body: '01234567890123456789',
  },
  'a chunk that looks like the last': { raw: chunked('5\r\n0\r\n\r\n\r\n0\r\n\r\n'), body: '0\r\n\r\n' },
  'chunk extensions': { raw: chunked('1;a;b=c\r\nx\r\n0;d=e\r\n\r\n'), body: 'x' },
  'a quoted extension': { raw: chunked('1;a="b;\\"\t\xff";c=""\r\nx\r\n0\r\n\r\n'), body: 'x' },
  'blanks within extensions': { raw: chunked('1 ; a\t= b ;c ; d\r\nx\r\n0\r\n\r\n'), body: 'x' },
  trailers: {
    raw: chunked('1\r\nx\r\n0\r\nSum: 1 \r\nSum:2\r\n\r\n'),
    body: 'x',
    fields: [HOST, ['Transfer-Encoding', 'chunked']],
    trailers: [
      ['Sum', '1'],
      ['Sum', '2'],
    ],
  },
  'trailers, which frame nothing': {
    raw: chunked('0\r\nContent-Length: 5\r\nConnection: close\r\n\r\n'),
    trailers: [
      ['Content-Length', '5'],
      ['Connection', 'close'],
    ],
  },
}).map(([name, { raw, body = '', trailers = [], closes = false, ...rest }]) => {
  const [method, target, version] = raw.trimStart().split(/[ \r]/);
  const seen = { method, target, http10: version === 'HTTP/1.0', body, trailers, ...rest };
  return { name, raw, closes, seen };
});

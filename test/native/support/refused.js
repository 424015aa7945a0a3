import { chunked, get, head, post } from './requests.js';

const line = (requestLine) => head(requestLine, 'Host: a');
const host = (value) => head('GET / HTTP/1.1', `Host: ${value}`);
const length = (value) => `${post(`Content-Length: ${value}`)}hello`;
const coding = (...values) => `${post(...values.map((value) => `Transfer-Encoding: ${value}`))}0\r\n\r\n`;
const sizeLine = (text) => chunked(`${text}\r\nx\r\n0\r\n\r\n`);

/** Cases that share a status, and the section that the refusal must cite. */
const group = (status, section, cases) =>
  Object.entries(cases).map(([name, raw]) => ({ name, raw, status, section }));

/** Requests that are refused on their head alone. */
export const REFUSED = [
  group(400, 'RFC 9110, 9.1', {
    'a space before the method': ` ${get('/')}`,
    'a separator in the method': line('GE(T / HTTP/1.1'),
    'a tab after the method': line('GET\t/ HTTP/1.1'),
    'a bare LF before the request': `\n${get('/')}`,
    'a bare CR before the request': `\r${get('/')}`,
    'a TLS handshake': '\x16\x03\x01\x02\x00\x01',
  }),
  group(400, 'RFC 9112, 3.2', {
    'two spaces before the target': line('GET  / HTTP/1.1'),
    'no version': 'GET /\r\n',
    'NUL in the target': get('/a\0b'),
    'DEL in the target': get('/a\x7fb'),
    'raw UTF-8 in the target': get('/\xc3\xa9'),
    'a relative target': get('a/b'),
    'an asterisk for GET': get('*'),
    'an authority for GET': get('a:80'),
    'a path for CONNECT': line('CONNECT / HTTP/1.1'),
    'CONNECT with no port': line('CONNECT a HTTP/1.1'),
    'user information in the target': get('http://user@a/'),
    'no host in the target': get('http:///a'),
    'no scheme in the target': get('://a/'),
    'no Host': head('GET / HTTP/1.1'),
    'two Hosts': get('/', 'host: a'),
    'two Hosts in HTTP/1.0': head('GET / HTTP/1.0', 'Host: a', 'Host: b'),
    'a space in Host': host('a b'),
    'a path in Host': host('a/b'),
    'user information in Host': host('user@a'),
    'a port that is no number': host('a:b'),
    'an unclosed IPv6 Host': host('[::1'),
  }),
  group(400, 'RFC 9112, 2.3', {
    'a space in the target': get('/a b'),
    'a version in lower case': line('GET / http/1.1'),
    'no minor version': line('GET / HTTP/1'),
    'another protocol': line('GET / RTSP/1.0'),
  }),
  group(505, 'RFC 9110, 15.6.6', {
    'the HTTP/2 preface': 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n',
    'HTTP/0.9': line('GET / HTTP/0.9'),
  }),
  group(400, 'RFC 9112, 2.2', {
    'a space after the version': line('GET / HTTP/1.1 '),
    'two digits of minor version': line('GET / HTTP/1.10'),
    'a bare LF after the request line': 'GET / HTTP/1.1\nHost: a\r\n\r\n',
    'a bare LF after a field': get('/', 'X: 1\nY: 2'),
    'a bare CR in a value': get('/', 'X: 1\rY: 2'),
    'a bare LF as the empty line': 'GET / HTTP/1.1\r\nHost: a\r\n\n',
    'a bare CR as the empty line': 'GET / HTTP/1.1\r\nHost: a\r\n\rX',
  }),
  group(400, 'RFC 9112, 5.2', {
    'a folded value': get('/', 'X: 1', '\t2'),
    'a space before the first field': head('GET / HTTP/1.1', ' Host: a'),
  }),
  group(400, 'RFC 9112, 5.1', {
    'a space before the colon': post('Transfer-Encoding : chunked'),
    'no colon': get('/', 'X'),
    'no name': get('/', ': 1'),
    'a byte above ASCII in a name': get('/', 'X\xa0: 1'),
  }),
  group(400, 'RFC 9110, 5.5', {
    'NUL in a value': get('/', 'X: a\0b'),
    'DEL in a value': get('/', 'X: a\x7f'),
    'a vertical tab before chunked': coding('\vchunked'),
  }),
  group(400, 'RFC 9112, 6.3', {
    'an empty length': length(''),
    'a negative length': length('-5'),
    'a length with a plus': length('+5'),
    'a length in hexadecimal': length('0x5'),
    'a length with a fraction': length('5.0'),
    'a length with a space inside': length('0 5'),
    'a list of lengths': length('5, 5'),
    'a length of 2^53': length('9007199254740992'),
    'a length that wraps to 5': length('18446744073709551621'),
    'two lengths that differ': length('5\r\nContent-Length: 0'),
    'two lengths that agree': length('5\r\nContent-Length: 5'),
    'a length and then chunked': length('5\r\nTransfer-Encoding: chunked'),
    'chunked and then a length': coding('chunked\r\nContent-Length: 0'),
    'an empty coding': coding(''),
    'the identity coding': coding('identity'),
    'a coding that only ends in chunked': coding('xchunked'),
    'chunked in quotes': coding('"chunked"'),
    'chunked with a parameter': coding('chunked;q=1'),
    'chunked and a comma': coding('chunked,'),
    'chunked before another coding': coding('chunked, gzip'),
    'chunked before another field': coding('chunked', 'identity'),
    'chunked twice': coding('chunked', 'chunked'),
  }),
  group(400, 'RFC 9112, 6.1', {
    'chunked in HTTP/1.0': `${head('POST / HTTP/1.0', 'Transfer-Encoding: chunked')}0\r\n\r\n`,
  }),
  group(501, 'RFC 9112, 6.1', {
    'another coding before chunked': coding('gzip, chunked'),
    'another field before chunked': coding('gzip', 'chunked'),
  }),
  group(417, 'RFC 9110, 10.1.1', { 'an unknown expectation': get('/', 'Expect: 100-continue, x') }),
].flat();

/** Requests with a good head, whose fault shows only once a handler is running. */
export const MALFORMED_BODIES = [
  group(400, 'RFC 9112, 7.1', {
    'no chunk size': sizeLine(''),
    'a space before the size': sizeLine(' 1'),
    'a negative size': sizeLine('-1'),
    'a size with a prefix': sizeLine('0x1'),
    'a size with an underscore': sizeLine('0_1'),
    'a size of 2^52': sizeLine('10000000000000'),
    'a size that wraps to 1': sizeLine('10000000000000001'),
    'a bare LF after the size': chunked('1\nx\r\n0\r\n\r\n'),
    'a chunk longer than its size': chunked('1\r\nxy\r\n0\r\n\r\n'),
    'a chunk shorter than its size': chunked('2\r\nx\r\n0\r\n\r\n'),
    'a bare LF after a chunk': chunked('1\r\nx\n0\r\n\r\n'),
    'a bare CR after a chunk': chunked('1\r\nx\r0\r\n\r\n'),
  }),
  group(400, 'RFC 9112, 7.1.1', {
    'a space after the size': sizeLine('1 '),
    'an extension with no name': sizeLine('1;'),
    'an extension with no value': sizeLine('1;a='),
    'a space inside an extension': sizeLine('1;a b'),
    'a bare LF in an extension': sizeLine('1;a\nb'),
    'a line end inside quotes': sizeLine('1;a="\r\n"'),
    'an escaped LF inside quotes': sizeLine('1;a="\\\n"'),
    'an escaped NUL inside quotes': sizeLine('1;a="\\\0"'),
    'text after the quotes': sizeLine('1;a="b"c'),
  }),
  group(400, 'RFC 9112, 2.2', {
    'a bare CR after the size': chunked('1\rx\r\n0\r\n\r\n'),
    'a bare LF after the last chunk': chunked('0\r\n\n'),
  }),
  group(400, 'RFC 9112, 5.1', { 'a request in place of trailers': chunked(`0\r\n${get('/')}`) }),
  group(400, 'RFC 9112, 5.2', { 'a folded trailer': chunked('0\r\nX: 1\r\n 2\r\n\r\n') }),
].flat();

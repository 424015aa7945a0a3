// Each load as a `(req, res)` listener, for node:http and for whatever stands in for it.
import { once } from 'node:events';
import {
  GREETING,
  greeting,
  JSON_TYPE,
  localGreeting,
  nextTag,
  PAGE,
  PIECES,
  pause,
  receipt,
  TEXT_TYPE,
} from './work.js';

/**
 * One `writeHead` with the length is node:http's fastest way to a reply that is not chunked.
 * @param {import('node:http').ServerResponse} res
 * @param {string} type
 * @param {string | Buffer} body
 */
function send(res, type, body) {
  res.writeHead(200, { 'content-type': type, 'content-length': Buffer.byteLength(body) });
  res.end(body);
}

/** @type {import('node:http').RequestListener} */
function json(_req, res) {
  send(res, JSON_TYPE, JSON.stringify(greeting()));
}

/** @type {Record<string, import('node:http').RequestListener>} */
export const listeners = {
  json,
  close: json,
  text(_req, res) {
    send(res, TEXT_TYPE, GREETING);
  },
  async lookup(req, res) {
    send(res, JSON_TYPE, JSON.stringify(await localGreeting(req.headers['accept-language'])));
  },
  post(req, res) {
    const chunks = [];
    req.on('data', (chunk) => chunks.push(chunk));
    req.on('end', () => {
      send(res, JSON_TYPE, JSON.stringify(receipt(JSON.parse(Buffer.concat(chunks).toString()))));
    });
  },
  page(_req, res) {
    // Encoded here, once: measuring the string and then sending it would walk it twice.
    send(res, TEXT_TYPE, Buffer.from(PAGE));
  },
  async stream(_req, res) {
    res.writeHead(200, { 'content-type': TEXT_TYPE });
    for (const piece of PIECES) await (res.write(piece) || once(res, 'drain'));
    res.end();
  },
  async timer(req, res) {
    await pause();
    json(req, res);
  },
  mix({ url, headers }, res) {
    const body = JSON.stringify({ path: url.slice(0, url.indexOf('?')), user: headers.authorization });
    res.writeHead(200, {
      'x-request-id': headers['x-request-id'],
      etag: nextTag(),
      'content-type': JSON_TYPE,
      'content-length': Buffer.byteLength(body),
    });
    res.end(body);
  },
};

// Usage: node.js HANDLER [KEY CERT]
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { listeners } from './listeners.js';
import { announce, chosen } from './work.js';

const [key, cert] = process.argv.slice(3).map((file) => readFileSync(file));
const listener = chosen(listeners);
const server = key ? https.createServer({ key, cert }, listener) : http.createServer(listener);
// As long as ours. The default of 5 s would close idle connections while they are being counted.
server.keepAliveTimeout = 75_000;
server.listen(0, '127.0.0.1', () => announce(server.address().port, key ? 'https' : 'http'));

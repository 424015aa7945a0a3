// The addon is not public, but a slip in the code that calls it must be an exception and never a crash.
import { closeSync, openSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import t from 'tap';
import { DEFAULT_LIMITS } from '../../dist/engines/engine.js';
import { loadAddon } from '../../dist/engines/native/addon.js';
import { deferred } from '../support/serve.js';
import { NEXT } from './support/requests.js';
import { open } from './support/wire.js';

// From native/net/boundary.h. The compiler inlines src/'s copy, and leaves nothing to import.
const Event = { Slot: 1, Serial: 2, Size: 12 };
const Command = { Size: 6 };
const Operation = { Send: 0 };
const SendFlag = { Start: 1 << 4, End: 1 << 5, Close: 1 << 8, BodyInBytes: 1 << 10, BodyAttached: 1 << 11 };

const addon = loadAddon();
const SETTINGS = { ...DEFAULT_LIMITS, idleGrace: 0, raw: false };
const BAD_TYPE = { code: 'ERR_INVALID_ARG_TYPE' };
const OUT_OF_RANGE = { code: 'ERR_OUT_OF_RANGE' };
const NONSENSE = [undefined, null, Symbol('x'), 1n, {}, [], () => {}];

function newLink(changes) {
  return {
    events: new Int32Array(Event.Size),
    commands: new Int32Array(Command.Size),
    bytes: new Uint8Array(8),
    onEvents() {},
    afterEvents() {},
    onDrained() {},
    ...changes,
  };
}

function newServer(t, link = newLink()) {
  const server = new addon.Server(link);
  server.configure(SETTINGS);
  t.teardown(() => {
    server.drain();
    server.closeConnections(false);
  });
  return server;
}

/** The values with which `call` does not throw a TypeError. */
function tolerated(call, values = NONSENSE) {
  return values.filter((value) => {
    try {
      call(value);
      return true;
    } catch ({ code }) {
      return code !== BAD_TYPE.code;
    }
  });
}

t.test('each argument is checked for its type', async (t) => {
  const server = newServer(t);
  for (const [target, name, ...good] of [
    [addon, 'listenTcp', '127.0.0.1', 0, false, false],
    [addon, 'listenUnix', ''],
    [addon, 'adopt', -1, true],
    [addon, 'nameOf', -1],
    [addon, 'closeSocket', -1],
    [server, 'addListener', -1],
    [server, 'addConnection', -1],
    [server, 'setReferenced', true],
    [server, 'closeConnections', true],
    [server, 'commit', 0, ''],
    [server, 'sendFile', 0, 0, -1, 0, 0],
  ]) {
    const passed = good.flatMap((_, i) => tolerated((value) => target[name](...good.with(i, value))));
    t.strictSame(passed, [], name);
  }
  for (const key of Object.keys(SETTINGS)) {
    const configure = (value) => server.configure({ ...SETTINGS, [key]: value });
    t.strictSame(tolerated(configure, [...NONSENSE, -1, Number.NaN, '1']), [], key);
  }
  for (const key of Object.keys(newLink())) {
    const construct = (value) => new addon.Server(newLink({ [key]: value }));
    t.strictSame(tolerated(construct, [...NONSENSE.slice(0, -1), new ArrayBuffer(64)]), [], key);
  }
  for (const call of [
    (link) => new addon.Server(link),
    (tls) => server.setTls(tls),
    (all) => server.configure(all),
  ]) {
    t.strictSame(tolerated(call), []);
  }
});

t.test('a value of the right type that makes no sense is refused', async (t) => {
  const file = openSync(process.execPath, 'r');
  t.teardown(() => closeSync(file));
  t.throws(() => addon.listenTcp('no address', 0, false, false), { code: 'EINVAL' });
  t.throws(() => addon.listenUnix('x'.repeat(500)), { code: 'ENAMETOOLONG' });
  t.throws(() => addon.adopt(file, true), { code: 'ENOTSOCK' });
  t.throws(() => new addon.Server(newLink({ events: new Int32Array(1) })), OUT_OF_RANGE);
  const tls = { key: 'x', cert: 'x', ca: '', passphrase: '', requestCert: false };
  t.throws(() => newServer(t).setTls(tls), { code: 'ERR_TLS_CREDENTIALS' });
});

t.test('a number is never bent into another port or descriptor', async (t) => {
  const fd = addon.listenTcp('127.0.0.1', 0, false, false);
  t.teardown(() => addon.closeSocket(fd));
  const { port } = addon.nameOf(fd);
  t.strictSame(tolerated(addon.nameOf, [Number.NaN, Number.POSITIVE_INFINITY, fd + 0.5, fd + 2 ** 32]), []);
  for (const wrong of [port + 2 ** 16, port - 2 ** 16]) {
    t.throws(() => addon.listenTcp('127.0.0.1', wrong, false, false), { code: 'EINVAL' });
  }
  t.throws(() => addon.listenTcp('127.0.0.1\0x', port, false, false), { code: 'EINVAL' });
});

t.test('a method needs a server, and the constructor needs new', async (t) => {
  t.throws(() => addon.Server(newLink()), { code: 'ERR_CONSTRUCT_CALL_REQUIRED' });
  for (const receiver of [{}, Object.create(newServer(t)), addon.Server.prototype]) {
    t.throws(() => addon.Server.prototype.listen.call(receiver), TypeError);
  }
});

t.test('a bad command throws or is dropped, and the exchange can still be answered', async (t) => {
  const arrived = deferred();
  const link = newLink({
    onEvents: () => arrived.resolve([link.events[Event.Slot], link.events[Event.Serial]]),
  });
  const server = newServer(t, link);
  const fd = addon.listenTcp('127.0.0.1', 0, false, false);
  server.addListener(fd);
  server.listen();
  const client = await open(t, addon.nameOf(fd).port, NEXT);
  const [slot, serial] = await arrived;
  const commit = (flags, handle, sizes, text = '', attachment = undefined) => {
    link.commands.set([flags, ...handle, ...sizes, 200]);
    server.commit(1, text, attachment);
  };

  for (const size of [9, -1, 2 ** 31 - 1]) {
    t.throws(() => commit(Operation.Send, [slot, serial], [size, 0]), OUT_OF_RANGE);
    t.throws(() => commit(Operation.Send, [slot, serial], [0, size]), OUT_OF_RANGE);
    t.throws(() => commit(SendFlag.BodyInBytes, [slot, serial], [0, size]), OUT_OF_RANGE);
  }
  t.throws(() => commit(SendFlag.BodyAttached, [slot, serial], [0, 0], '', {}), BAD_TYPE);
  for (const stale of [
    [slot, serial + 1],
    [slot, 0],
    [-1, serial],
    [2 ** 31 - 1, serial],
  ]) {
    for (let operation = 0; operation < 16; operation++) commit(operation, stale, [0, 1], 'x');
    t.equal(server.sendFile(...stale, 0, 0, 1), false);
  }

  for (const body of ['ok', 'no']) {
    commit(
      SendFlag.Start | SendFlag.End | SendFlag.Close,
      [slot, serial],
      [17, 2],
      `HTTP/1.1 200 OK\r\n${body}`,
    );
  }
  t.match(await client.rest(), /^HTTP\/1.1 200 OK\r\n(.+\r\n)+\r\nok$/);
});

t.test('once a server has drained its methods do nothing', async (t) => {
  const drained = deferred();
  const server = newServer(t, newLink({ onDrained: drained.resolve }));
  server.drain();
  await drained;
  const names = Object.getOwnPropertyNames(addon.Server.prototype).filter((name) => name !== 'constructor');
  names.push('commit');
  t.strictSame(
    names.map((name) => server[name]()),
    names.map(() => undefined),
  );
});

t.test('commit can outlive its server', async (t) => {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  const drained = deferred();
  const held = [new addon.Server(newLink({ onDrained: drained.resolve }))];
  const { commit } = held[0];
  const server = new WeakRef(held[0]);
  held.pop().drain();
  await drained;
  for (let turn = 0; turn < 5; turn++) await setImmediate().then(collect);
  t.equal(server.deref(), undefined);
  t.equal(commit(1, 'text'), undefined);
});

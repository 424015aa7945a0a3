// The inside of a worker thread: loads the application, and obeys the supervisor.
import { on } from 'node:events';
import type { EngineName } from '../engines/engine.js';
import { openSocket } from '../engines/native/socket.js';
import { type Binding, unixEndpoint } from '../server/bind-target.js';
import type { Server } from '../server/server.js';
import { type Application, alreadyBound, loadApplication } from './application.js';
import { watchLoopDelay } from './loop-delay.js';
import { forwardOutput } from './output.js';
import { type Command, type Report, type Task, toPlain } from './protocol.js';
import { inheritTsx } from './tsx.js';

/** How many of the server's addresses the pool has given it. */
let poolBinds = 0;

/** The piscina task. It never settles: a thread is not used twice, since it would keep its module cache. */
export async function run({ app, port }: Task): Promise<void> {
  const send = (report: Report) => port.postMessage(report);
  const fail = (error: unknown) => send({ type: 'failed', error: toPlain(error) });
  const commands = on(port, 'message') as AsyncIterable<[Command]>;
  forwardOutput('stdout', send);
  forwardOutput('stderr', send);

  let application: Application;
  try {
    await inheritTsx();
    application = await loadApplication(app);
  } catch (error) {
    fail(error);
    process.exit(1);
  }
  const { server } = application;
  const { settings, processor } = server;
  const loopDelay = watchLoopDelay();
  server.finished.finally(() => exit(application));
  const profile = {
    engine: settings.engine,
    closeTimeout: settings.closeTimeout,
    secure: Boolean(server.tls),
  };
  send({ type: 'loaded', profile });

  for await (const [command] of commands) {
    if (command.type === 'serve') {
      await serve(server, app, command.engine, command.bindings).then(() => send({ type: 'serving' }), fail);
    } else if (command.type === 'measure') {
      const { requests, errors } = processor;
      const figures = { connections: server.connections, requests, errors, eventLoopDelay: loopDelay() };
      send({ type: 'figures', figures });
    } else {
      processor.closer.signal.addEventListener('abort', () => setImmediate(send, { type: 'released' }));
      server.close({ timeout: command.timeout });
    }
  }
}

async function serve(server: Server, app: string, engine: EngineName, bindings: Binding[]): Promise<void> {
  server.settings.engine = engine;
  for (const binding of bindings) {
    await server.add(() => prepare(binding, engine));
    poolBinds++;
  }
  // A bind that the application did not await shows only now.
  if (server.addresses.length > poolBinds) throw alreadyBound(app);
  if (!server.listening) await server.listen();
}

async function prepare(binding: Binding, engine: EngineName): Promise<Binding> {
  const { endpoint } = binding;
  // A predecessor that crashed has left its file behind.
  if (endpoint.kind === 'unix') return { ...binding, endpoint: await unixEndpoint(endpoint.path) };
  if (endpoint.kind !== 'fd' || engine === 'native') return binding;
  // The node engine would need a child process to duplicate the descriptor, and the addon is here.
  return { ...binding, endpoint: { kind: 'fd', fd: openSocket(endpoint).fd, borrowed: false } };
}

/** Ends the thread whatever handles the application keeps open. Unlike termination, this runs `exit` listeners. */
async function exit({ close }: Application): Promise<void> {
  try {
    await close?.();
  } catch (error) {
    console.error("citrine-http: The application's close() failed:", error);
  }
  process.exit(0);
}

import { loadAddon, type NativeServer } from './addon.js';
import { Event } from './boundary.js';
import type { Outbox } from './outbox.js';

/** More than the events of a full batch. When many connections close at once, they come in portions. */
const MAX_EVENTS = 512;

/** Takes what a native server has to tell. */
export interface EventListener {
  /** The event is the record at `events[i]`, which lasts only for the call. */
  onEvent(events: Int32Array, i: number, text: string, bodies: Buffer[]): void;
  /** The server has drained, and all its descriptors are closed. */
  onDrained(): void;
}

/** Makes a native server, joined to an outbox and a listener. It lives until it has drained. */
export function openServer(outbox: Outbox, listener: EventListener): NativeServer {
  const events = new Int32Array(MAX_EVENTS * Event.Size);
  outbox.server = new (loadAddon().Server)({
    events,
    commands: outbox.commands,
    bytes: outbox.bytes,
    onEvents(count, text, bodies) {
      outbox.beginBatch();
      for (let i = 0; i < count * Event.Size; i += Event.Size) {
        try {
          listener.onEvent(events, i, text, bodies);
        } catch (error) {
          throwLater(error);
        }
      }
    },
    afterEvents: () => outbox.endBatch(),
    onDrained: () => listener.onDrained(),
  });
  return outbox.server;
}

/** The error is uncaught all the same, but the other requests of its batch are not lost with it. */
function throwLater(error: unknown): void {
  process.nextTick(() => {
    throw error;
  });
}

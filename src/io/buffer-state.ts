import { EMPTY } from './checks.js';
import { WriteQueue } from './write-queue.js';

/** Holds most small replies whole, and costs little for each of many open streams. */
export const DEFAULT_BUFFER_SIZE = 8192;

/** What a `BufferedIO` needs for anything but writing a short text. Made on first use, so that a small reply is cheap. */
export class BufferState {
  size = DEFAULT_BUFFER_SIZE;
  sizeIsFixed: boolean;
  sync = false;
  readBuffering = true;
  flushOnNewline = false;
  /** The position of what lies beneath the buffers. */
  innerPos = 0;
  /** Read ahead. Its memory is never reused, so that pieces of it can be given away. */
  unread = EMPTY;
  filling: Promise<boolean> | undefined = undefined;
  closing: Promise<void> | undefined = undefined;
  readonly queue = new WriteQueue();

  /** `heldSize` is the size in bytes of what the write buffer holds. */
  constructor(public heldSize: number) {
    this.sizeIsFixed = heldSize > 0;
  }
}

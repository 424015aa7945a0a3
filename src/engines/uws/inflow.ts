import { BodyQueue } from '../body-queue.js';
import { Deadline } from '../deadline.js';
import type { UwsResponse } from './library.js';

/** Some releases resume a socket to the state that they saved at a pause, and until the first they have none. */
let pausedOnce = false;

/** Takes in a request body, and pauses the client while the handler is behind. */
export class Inflow {
  readonly body = new BodyQueue(() => this.onChange());
  /** Whether the socket is paused. In some releases that also stops it from reporting room to write. */
  paused = false;
  /** Whether the client is still sending, even if the rest is being discarded. */
  arriving = false;
  private readonly stall: Deadline;
  private keepsAll = true;

  /**
   * `onChange` is called when `pace` is due or the body has ended. It must not pause at once: the read under
   * way may go on to end the body. `onStall` is called after `timeout` with no progress.
   */
  constructor(
    private readonly timeout: number,
    private readonly onChange: () => void,
    onStall: () => void,
  ) {
    this.stall = new Deadline(onStall);
  }

  start(response: UwsResponse): void {
    if (!pausedOnce) {
      response.pause();
      response.resume();
      pausedOnce = true;
    }
    this.arriving = true;
    this.stall.set(this.timeout);
    response.onData((chunk, last) => {
      const { body } = this;
      this.arriving &&= !last;
      if (body.open) body.push(Buffer.from(chunk.slice(0)));
      if (last) body.end();
      else if (!this.keepsAll && body.overflowing) body.fail();
      if (body.open) this.stall.set(this.timeout);
      else this.stall.clear();
      if (last || (body.open && body.full)) this.onChange();
    });
  }

  /** Pauses or resumes the socket to suit the queue. It is not resumed while a write waits for room. */
  pace(response: UwsResponse, writeWaits: boolean): void {
    if (this.keepsAll && this.body.open && this.body.full) {
      // Again even if it is paused: a write that falls short undoes a pause.
      response.pause();
      this.paused = true;
      this.stall.clear();
    } else if (this.paused && !writeWaits) {
      response.resume();
      this.paused = false;
      if (this.body.open) this.stall.set(this.timeout);
    }
  }

  /** From now on the client is never paused, since a finished response could not resume it. */
  release(response: UwsResponse): void {
    this.keepsAll = false;
    this.pace(response, false);
  }

  fail(): void {
    this.arriving = false;
    this.body.fail();
    this.stall.clear();
  }
}

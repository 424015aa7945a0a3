/** Past this `setTimeout` overflows, and fires at once. */
export const MAX_TIMER = 2 ** 31 - 1;

/** A timer that can be set again and again. It keeps no process alive. */
export class Deadline {
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(private readonly expire: () => void) {}

  /** Whether a deadline has been set and not cleared. */
  get running(): boolean {
    return this.timer !== undefined;
  }

  /** Replaces the deadline with one `delay` from now. `Infinity` is none. */
  set(delay: number): void {
    this.clear();
    if (delay === Number.POSITIVE_INFINITY) return;
    // Timers run before sockets are polled. If the loop was blocked, what the client did meanwhile counts first.
    const timer = setTimeout(
      () => setImmediate(() => this.timer === timer && this.expire()),
      Math.min(delay, MAX_TIMER),
    );
    this.timer = timer.unref();
  }

  clear(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }
}

import type { Figures } from './protocol.js';
import { latch, settlesWithin } from './timers.js';

/** A message a second costs nothing, and keeps fresh the figures that a stuck worker leaves behind. */
const MAX_INTERVAL = 1000;
/** A healthy worker answers far sooner, and a monitor can wait this long for one that is not. */
const ANSWER_TIMEOUT = 500;

export const NO_FIGURES: Figures = { connections: 0, requests: 0, errors: 0, eventLoopDelay: 0 };

/** Asks a worker for its figures, and notices when it stops answering. */
export class Pulse {
  private last = NO_FIGURES;
  private question: { askedAt: number; silence: number; answer: ReturnType<typeof latch<void>> } | undefined;
  private stopped = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly sendQuestion: () => void) {}

  watch(stallTimeout: number, onStall: () => void): void {
    const interval = Math.min(MAX_INTERVAL, Math.ceil(stallTimeout / 4));
    this.timer ??= setInterval(() => {
      if (this.question === undefined) return void this.ask();
      // Counted in ticks, not by the clock: a pause of the supervisor or the whole process is no stall.
      this.question.silence += interval;
      if (this.question.silence >= stallTimeout) onStall();
    }, interval);
  }

  /** Fresh figures, or else the last ones with the length of the silence as the delay. None once it has stopped. */
  async measure(): Promise<(Figures & { stuck: boolean }) | undefined> {
    if (this.stopped) return undefined;
    const { askedAt, answer } = this.question ?? this.ask();
    const stuck = !(await settlesWithin(answer.promise, ANSWER_TIMEOUT));
    const eventLoopDelay = Math.max(this.last.eventLoopDelay, stuck ? performance.now() - askedAt : 0);
    return this.stopped ? undefined : { ...this.last, eventLoopDelay, stuck };
  }

  answered(figures: Figures): void {
    this.last = figures;
    this.question?.answer.open();
    this.question = undefined;
  }

  stop(): void {
    clearInterval(this.timer);
    this.stopped = true;
    this.question?.answer.open();
  }

  private ask() {
    this.question = { askedAt: performance.now(), silence: 0, answer: latch() };
    this.sendQuestion();
    return this.question;
  }
}

const POLL_INTERVAL_MS = 15_000;
/** The minimum reported clock jump. Smaller differences accumulate until they reach this value. */
const MIN_JUMP_SECONDS = 2;

const getWallClockOffset = (): number => (Date.now() - performance.now()) / 1000;

/**
 * Detects jumps of the wall clock relative to the monotonic clock, which budgets use and which stops during system
 * sleep.
 */
export class ClockMonitor {
  #offset = getWallClockOffset();
  #timer: NodeJS.Timeout | undefined;
  readonly #onJump: () => void;

  constructor(onJump: () => void) {
    this.#onJump = onJump;
  }

  /** The unacknowledged seconds that the wall clock has gained. The value is negative if the clock was set back. */
  get jumpSeconds(): number {
    const jump = getWallClockOffset() - this.#offset;
    return this.#timer && Math.abs(jump) >= MIN_JUMP_SECONDS ? jump : 0;
  }

  /** Starts polling, with the current offset between the clocks as the baseline. */
  start(): void {
    this.#offset = getWallClockOffset();
    this.#timer ??= setInterval(() => this.jumpSeconds && this.#onJump(), POLL_INTERVAL_MS).unref();
  }

  acknowledgeJump(jump: number): void {
    this.#offset += jump;
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}

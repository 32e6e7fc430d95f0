import type { QueueResources } from './resources.ts';

const RETRY_MS = 500;
/** The maximum interval between two failures that belong to the same stall. */
const STALL_MERGE_WINDOW_MS = 2000;

/** Tracks conditions that temporarily prevent any job from starting: a failed database write or a failed launch. */
export class StallTracker {
  #launchError: string | undefined;
  #retryTimer: NodeJS.Timeout | undefined;
  #firstFailureTime = -Infinity;
  #lastFailureTime = -Infinity;
  readonly #queue: QueueResources;
  readonly #onChange: () => void;

  /** `onChange` is called after each failed write, and when jobs may start again. */
  constructor(queue: QueueResources, onChange: () => void) {
    this.#onChange = onChange;
    this.#queue = queue;
    queue.storage.onErrorChange = () => {
      if (queue.storage.errorMessage) this.#recordFailure(queue.storage.errorMessage);
      onChange();
    };
  }

  /** Why no job can start at present. */
  get cause(): string | undefined {
    return this.#queue.storage.errorMessage ?? this.#launchError;
  }

  get durationSeconds(): number {
    return this.cause ? Math.max(0, this.#lastFailureTime - this.#firstFailureTime) / 1000 : 0;
  }

  /**
   * Records a launch stall. Only another launch can show whether `cause` persists, so the stall expires after
   * `RETRY_MS`.
   */
  recordLaunchFailure(cause: string): void {
    this.#launchError = cause;
    this.#recordFailure(cause);
    this.#retryTimer ??= setTimeout(() => {
      this.clearLaunchStall();
      this.#onChange();
    }, RETRY_MS);
  }

  /** Clears the launch stall. Returns false if there was none. */
  clearLaunchStall(): boolean {
    if (!this.#retryTimer) return false;
    clearTimeout(this.#retryTimer);
    this.#retryTimer = undefined;
    this.#launchError = undefined;
    return true;
  }

  /** Resets the stall's duration: jobs that run or end will free processes, so a failed launch may yet succeed. */
  recordProgress(): void {
    if (this.#queue.storage.errorMessage) return;
    this.#firstFailureTime = performance.now();
  }

  close(): void {
    clearTimeout(this.#retryTimer);
  }

  #recordFailure(cause: string): void {
    const now = performance.now();
    if (now - this.#lastFailureTime > STALL_MERGE_WINDOW_MS) {
      this.#firstFailureTime = now;
      this.#queue.warn(`${cause}; no job starts until this is resolved`);
    }
    this.#lastFailureTime = now;
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../model/errors.ts';
import { raceWithTimeout, TIMED_OUT } from '../../util/timeout.ts';
import type { Change } from './changes.ts';

/** Commits `changes` in one transaction. Rejects with a `UserError` if the failure may be transient. */
type Commit = (changes: readonly Change[], durably: boolean) => Promise<void>;

/** The interval for which changes are batched under load, because a commit costs as much as dozens of changes. */
const BATCH_INTERVAL_MS = 50;
const RETRY_MS = 250;
const ERROR_POLL_MS = 100;
/** The maximum number of changes per batch. Copying a larger batch would block this thread for too long. */
const MAX_BATCH_CHANGES = 4000;

/** The changes of one transaction. Its `urgency` is raised by `flush`. */
class ChangeBatch {
  /** The changes by the key that was passed to `record`. */
  readonly changes = new Map<unknown, Change>();
  /** Resolves to false if the transaction was abandoned. */
  readonly committed = Promise.withResolvers<boolean>();
  urgency: 'none' | 'awaited' | 'durable' = 'none';
}

/** Accepts changes synchronously and commits them in order. A failed commit is retried. */
export class WriteBuffer {
  /** The error message of the last commit, until a commit succeeds. */
  errorMessage: string | undefined;
  /** Called after each commit that fails, and after the one that succeeds again. */
  onErrorChange = () => {};
  /** The uncommitted batches, oldest first. The first one may be in flight. */
  readonly #batches: ChangeBatch[] = [];
  /** The last batch, while it still accepts changes. */
  #openBatch: ChangeBatch | undefined;
  #state: 'idle' | 'writing' | 'abandoned' = 'idle';
  /** `flush` resolves this promise to end the wait for more changes. */
  #batchIntervalEnd = Promise.withResolvers<void>();
  readonly #commit: Commit;
  readonly #onFatalError: (error: unknown) => void;

  /** `onFatalError` receives an error that a retry cannot fix, after all changes have been abandoned. */
  constructor(commit: Commit, onFatalError: (error: unknown) => void) {
    this.#commit = commit;
    this.#onFatalError = onFatalError;
  }

  /** Whether there are unwritten changes, and the last commit did not fail. */
  get isWriting(): boolean {
    return this.#state === 'writing' && this.#batches.length > 0 && !this.errorMessage;
  }

  /** Queues `change`. If the open batch has a change with the same `key`, `change` replaces it at its position. */
  record(change: Change, key: unknown = change): void {
    if (this.#state === 'abandoned') return;
    if (!this.#openBatch) {
      this.#openBatch = new ChangeBatch();
      this.#batches.push(this.#openBatch);
    }
    this.#openBatch.changes.set(key, change);
    // A batch is split only after a job's end: a crash between an attempt's end and the job's would rerun the job.
    if (this.#openBatch.changes.size >= MAX_BATCH_CHANGES && change[0] === 'endJob') this.#openBatch = undefined;
    if (this.#state === 'idle') void this.#writeAll();
  }

  /** Resolves to true when all recorded changes are committed, or to false if they are abandoned. Forces no commit. */
  waitUntilCommitted(): Promise<boolean> {
    if (this.#state === 'abandoned') return Promise.resolve(false);
    return this.#batches.at(-1)?.committed.promise ?? Promise.resolve(true);
  }

  /** Like `waitUntilCommitted`, but commits at once. With `durably`, the open batch also survives a power failure. */
  flush({ durably = false } = {}): Promise<boolean> {
    if (this.#openBatch && this.#openBatch.urgency !== 'durable')
      this.#openBatch.urgency = durably ? 'durable' : 'awaited';
    this.#batchIntervalEnd.resolve();
    return this.waitUntilCommitted();
  }

  /** Like `flush`, but rejects with the commit error if the history is still unwritable after `seconds`. */
  async flushWithin(seconds: number): Promise<void> {
    const deadline = performance.now() + seconds * 1000;
    const flushed = this.flush();
    while ((await raceWithTimeout(ERROR_POLL_MS, flushed)) === TIMED_OUT) {
      if (this.errorMessage && performance.now() >= deadline) throw new UserError(this.errorMessage);
    }
    if (!(await flushed)) throw new UserError(this.errorMessage ?? 'the queue has given up writing its history');
  }

  /** Like `flush`, but also resolves as soon as a commit fails. */
  tryFlush(): Promise<void> {
    return this.flushWithin(0).catch(() => {});
  }

  /** Discards all uncommitted changes, and all later ones. */
  abandon(): void {
    this.#state = 'abandoned';
    for (const batch of this.#batches) batch.committed.resolve(false);
  }

  async #writeAll(): Promise<void> {
    this.#state = 'writing';
    // Yield until the engine's step ends, so that its changes share one commit.
    await Promise.resolve();
    for (let batch = this.#batches[0]; batch && this.#state === 'writing'; batch = this.#batches[0]) {
      if (batch === this.#openBatch) this.#openBatch = undefined;
      const next = performance.now() + BATCH_INTERVAL_MS;
      if (await this.#write(batch)) await this.#waitForBatch(next);
      else await sleep(RETRY_MS);
    }
    if (this.#state === 'writing') this.#state = 'idle';
  }

  async #write(batch: ChangeBatch): Promise<boolean> {
    try {
      await this.#commit([...batch.changes.values()], batch.urgency === 'durable');
    } catch (error) {
      if (error instanceof UserError) {
        this.#setErrorMessage(error.message);
      } else {
        this.abandon();
        this.#onFatalError(error);
      }
      return false;
    }
    this.#batches.shift();
    batch.committed.resolve(true);
    if (this.errorMessage) this.#setErrorMessage(undefined);
    return true;
  }

  #setErrorMessage(errorMessage: string | undefined): void {
    this.errorMessage = errorMessage;
    this.onErrorChange();
  }

  async #waitForBatch(time: number): Promise<void> {
    const [next] = this.#batches;
    const isDue = next && (next !== this.#openBatch || next.urgency !== 'none');
    if (isDue || time <= performance.now()) return;
    this.#batchIntervalEnd = Promise.withResolvers();
    await raceWithTimeout(time - performance.now(), this.#batchIntervalEnd.promise);
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { computeFingerprints } from '../incremental/fingerprints.ts';
import { LOCK_TIMEOUT_MS } from '../storage/db/database.ts';
import type { History } from '../storage/db/history.ts';
import { BUSY_TIMEOUT_MS } from '../storage/db/thread-connection.ts';
import { type Change, commitChanges } from '../storage/write/changes.ts';
import { tryCall } from '../util/try-call.ts';
import { RpcWorker } from '../util/worker-rpc.ts';
import type { StorageMethods } from './thread/main.ts';

/**
 * The delay before a commit starts the thread, in case the queue stops first. Starting the thread takes about as long.
 */
const START_DELAY_MS = 100;

/** The thread that performs a queue's writes. The thread starts on first use, so a short batch never starts it. */
export class StorageThread {
  readonly #history: History;
  readonly #onCrash: (error: Error) => void;
  readonly #queueStopped = new AbortController();
  #worker: RpcWorker<StorageMethods> | undefined;
  #isClosed = false;

  constructor(history: History, onCrash: (error: Error) => void) {
    this.#history = history;
    this.#onCrash = onCrash;
  }

  start(): RpcWorker<StorageMethods> {
    if (this.#isClosed) throw new Error('the storage thread is closed');
    this.#worker ??= new RpcWorker('queue/thread/main', this.#history.home, { onCrash: this.#onCrash });
    return this.#worker;
  }

  readonly call: RpcWorker<StorageMethods>['call'] = (name, ...parameters) => this.start().call(name, ...parameters);

  /** Commits `changes` in one transaction, and returns the ids of the jobs whose success it stored. */
  async commitChanges(changes: readonly Change[], durably: boolean): Promise<number[]> {
    const { signal } = this.#queueStopped;
    if (!this.#worker && !durably) await sleep(START_DELAY_MS, undefined, { signal }).catch(() => {});
    // The thread cannot start while the jobs exhaust the process limit. The next commit tries again.
    if (!signal.aborted) tryCall(() => this.start());
    return this.#worker ? this.call('commitChanges', changes, durably) : this.#commitOnThisThread(changes, durably);
  }

  /**
   * Lets commits run on the calling thread, unless the storage thread has started. Call this method once the queue
   * stops.
   */
  allowBlocking(): void {
    this.#queueStopped.abort();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#worker?.close();
  }

  /**
   * Commits `changes` synchronously. The busy timeout is short, so that output and signals are handled while another
   * program locks the database.
   */
  #commitOnThisThread(changes: readonly Change[], durably: boolean): number[] {
    this.#history.db.setPragma('busy_timeout', BUSY_TIMEOUT_MS);
    try {
      return commitChanges(this.#history, changes, { durably, computeFingerprints });
    } finally {
      this.#history.db.setPragma('busy_timeout', LOCK_TIMEOUT_MS);
    }
  }
}

/** A set of promises that have not settled yet. */
export class PendingTasks {
  readonly #tasks = new Set<Promise<unknown>>();

  /** Tracks `task` until it settles. Returns a promise with the same result. */
  add<T>(task: Promise<T>): Promise<T> {
    const tracked = task.finally(() => this.#tasks.delete(tracked));
    this.#tasks.add(tracked);
    return tracked;
  }

  /** Resolves when all tasks have settled, including those that are added meanwhile. */
  async waitUntilIdle(): Promise<void> {
    while (this.#tasks.size > 0) await Promise.allSettled(this.#tasks);
  }
}

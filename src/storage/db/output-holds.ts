// A client that prints the output of the daemon's jobs holds their ids, so that `prune` retains them until it exits.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tryCall } from '../../util/try-call.ts';
import { toStorageError } from './database.ts';
import type { Home } from './home.ts';
import { createLockedDirectory, type LockedDirectory, listLockedDirectories } from './owned-files.ts';

type IdRange = readonly [first: number, last: number];

const getHoldsRoot = (home: Home) => join(home.path, 'holds');
const getRangePath = (directory: string) => join(directory, 'jobs');

export class OutputHold implements Disposable {
  readonly #directory: LockedDirectory;
  #firstId: number | undefined;

  constructor(home: Home) {
    this.#directory = createLockedDirectory(getHoldsRoot(home.ensureDirectory()));
  }

  /** Holds the jobs that `submit` adds. The range is unbounded until `submit` returns, because a job may end sooner. */
  async holdSubmission<T extends { ids: readonly number[] }>(submit: () => Promise<T>): Promise<T> {
    this.#writeRange(Infinity);
    const response = await submit();
    this.#firstId ??= response.ids[0];
    this.#writeRange(response.ids.at(-1) ?? Infinity);
    return response;
  }

  [Symbol.dispose](): void {
    rmSync(getRangePath(this.#directory.path), { force: true });
    this.#directory.close();
  }

  #writeRange(lastId: number): void {
    const path = getRangePath(this.#directory.path);
    try {
      writeFileSync(path, `${this.#firstId ?? 0} ${lastId}\n`, { mode: 0o600 });
    } catch (error) {
      throw toStorageError(error, path);
    }
  }
}

/**
 * Returns the held job ids. Call this function after selecting ended jobs, because a job's hold is created before the
 * job.
 */
export function listHeldJobIdRanges(home: Home): IdRange[] {
  return listLockedDirectories(getHoldsRoot(home)).locked.flatMap((directory): IdRange[] => {
    const text = tryCall(() => readFileSync(getRangePath(directory), 'utf8'));
    // Without a file, the client has submitted nothing yet or has just exited.
    if (text === undefined) return [];
    // A hold file that is being rewritten counts as holding all ids.
    const [, first = 0, last = Infinity] = /^(\d+) (\w+)\n/.exec(text) ?? [];
    return [[Number(first), Number(last)]];
  });
}

/** Removes the holds of clients that were killed. */
export function removeStaleHolds(home: Home): void {
  for (const directory of listLockedDirectories(getHoldsRoot(home)).unlocked)
    rmSync(directory, { recursive: true, force: true });
}

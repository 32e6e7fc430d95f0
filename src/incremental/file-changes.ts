// Compares a job's files with the fingerprints of its last success. A file or directory that several jobs write is
// exempt: otherwise each of them would invalidate the earlier ones. Only timestamps show which job wrote a file, so a
// job counts as a reader, and runs again, whenever another job explains the change as well.
import { getAt } from '../util/arrays.ts';
import { expandGlob, type FileChange, type TreeScanner, UNREADABLE_TREE } from './files.ts';
import { type JobFile, parseFingerprint } from './fingerprints.ts';
import { type LastResult, type LastResults, MAX_START_LAG_MS } from './last-results.ts';

export class FileChanges {
  /**
   * Maps each path to the earlier jobs that named it, by job id. The jobs come from the new input and from their
   * batches.
   */
  readonly #users = new Map<string, Map<number, LastResult>>();
  /** Maps each path to the jobs in `#users` that may have written to that path. */
  readonly #writers = new Map<string, LastResult[]>();
  /** Maps each path and job kind to the succeeded job in `#users` that started last. */
  readonly #lastUsers = new Map<string, Map<LastResult['kind'], LastResult>>();
  readonly #indexedBatches = new Set<LastResult['batch']>();
  readonly #results: Pick<LastResults, 'listSuccesses'>;
  readonly #scanTree: TreeScanner;

  constructor(results: Pick<LastResults, 'listSuccesses'>, scanTree: TreeScanner) {
    this.#results = results;
    this.#scanTree = scanTree;
  }

  /** Registers the job of `result` as a user of its files. All jobs of a chunk must be added before `findChange`. */
  addUser(result: LastResult): void {
    for (const path of Object.keys(result.fingerprints ?? {})) {
      this.#users.getOrInsertComputed(path, () => new Map()).getOrInsert(result.id, result);
      this.#writers.delete(path);
      this.#lastUsers.delete(path);
    }
  }

  findChange(files: ReadonlyMap<string, JobFile>, result: LastResult): FileChange | undefined {
    for (const path of new Set([...Object.keys(result.fingerprints ?? {}), ...files.keys()])) {
      const problem = this.#findProblem(path, files.get(path), result);
      if (problem) return { path, problem };
    }
    return undefined;
  }

  /** Whether the job of `result` only read `path`, after another job of its batch had written it. */
  isIntermediateFile(path: string, result: LastResult): boolean {
    if (isAfterStart(getChangeTime(result, path), result) || this.#isSharedFile(path, result)) return false;
    const users = this.#listUsers(path, result);
    return users.some((user) => user.id !== result.id && getChangeTime(user, path) >= user.earliestWriteAt);
  }

  #findProblem(path: string, file: JobFile | undefined, result: LastResult): string | undefined {
    const oldFingerprint = result.fingerprints?.[path];
    // The fingerprints may cover paths that are not in `files`, such as a program that the PATH no longer finds.
    if (!file) return expandGlob(path, '/').length === 0 ? 'has gone' : undefined;
    if (file.isStream) return 'is a pipe or a device';
    if (oldFingerprint === undefined) return 'is new';
    const [current, old] = [parseFingerprint(file.fingerprint), parseFingerprint(oldFingerprint)];
    const isInput = file.usage === 'read';
    // Fingerprints are computed shortly after the job's end, so a matching one may include a later change.
    if (file.fingerprint !== oldFingerprint || isAfterEnd(current.changedAt, result)) {
      return !isInput && current.size >= old.size && this.#isSharedFile(path, result) ? undefined : 'has changed';
    }
    if (isInput && this.#mayFollowStart(result, path, current.changedAt)) return 'changed while it ran';
    for (const root of file.trees) {
      const tree = this.#scanTree(root);
      if (!tree) return UNREADABLE_TREE;
      const hasChanged = isInput
        ? this.#mayFollowStart(result, path, tree.changedAt)
        : isAfterEnd(tree.changedAt, result);
      if (hasChanged && (isInput || root !== path || !this.#isSharedDirectory(path, tree.fileTimes, result)))
        return 'holds something that has changed';
    }
    return undefined;
  }

  /** Whether the job of `result` and another job both wrote the file `path`. */
  #isSharedFile(path: string, result: LastResult): boolean {
    const isOwnChange = (job: LastResult) => !isAfterEnd(getChangeTime(job, path), job);
    // A later change may hide the write of a job that succeeded. Any other job has only the current fingerprints.
    const mayBeWriter = (job: LastResult) =>
      (job.status === 'succeeded' || isOwnChange(job)) && this.#mayFollowStart(job, path, getChangeTime(job, path));
    if (!mayBeWriter(result)) return false;
    const lastUser = this.#findLastUser(path, result);
    const hasReadingPeer = isPeer(lastUser, result, path) && getChangeTime(lastUser, path) < lastUser.earliestWriteAt;
    return this.#listWriters(path, result, mayBeWriter).some((other) => {
      const [isResultProven, isOtherProven] = [isOwnChange(result), isOwnChange(other)];
      // Equal fingerprints show two writes only if the change came after one of the jobs had ended, and the last peer
      // changed the file too. Otherwise another program may have changed the file once during the batch.
      const isSameWrite =
        (hasReadingPeer || (isResultProven && isOtherProven)) &&
        other.fingerprints?.[path] === result.fingerprints?.[path];
      const areWriters = isPeer(other, result, path)
        ? isResultProven || isOtherProven
        : isResultProven && isOtherProven;
      return other.identity !== result.identity && areWriters && !isSameWrite;
    });
  }

  /**
   * Whether the job of `result` and another job both wrote to the directory `path`. Jobs of one kind may overwrite one
   * another's files, so all of them count as writers if the last one wrote. Otherwise they need separate changes.
   */
  #isSharedDirectory(path: string, fileTimes: readonly number[], result: LastResult): boolean {
    const getLastChangeTime = (job: LastResult) =>
      fileTimes[bisect(fileTimes, (time) => isAfterEnd(time, job)) - 1] ?? -Infinity;
    const isWriter = (job: LastResult) => this.#mayFollowStart(job, path, getLastChangeTime(job));
    const [isResultWriter, isLastUserWriter] = [result, this.#findLastUser(path, result)].map(isWriter);
    if (!isResultWriter && !isLastUserWriter) return false;
    return this.#listWriters(path, result, isWriter).some((other) => {
      if (other.identity === result.identity) return false;
      if (other.kind !== result.kind) return isResultWriter;
      return isLastUserWriter || getLastChangeTime(other) !== getLastChangeTime(result);
    });
  }

  /**
   * Whether `path` may have changed after the real start of `job`. A change shortly before the recorded start counts
   * only if no earlier job explains it. A short peer does not count, because its writes look like those of `job`.
   */
  #mayFollowStart(job: LastResult, path: string, changedAt: number): boolean {
    if (isAfterStart(changedAt, job)) return true;
    if (!(changedAt >= job.earliestWriteAt)) return false;
    const batch = this.#results.listSuccesses(job.batch);
    const start = bisect(batch, (other) => !isAfterEnd(changedAt, other));
    const end = bisect(batch, (other) => other.endedAt > job.startedAt + MAX_START_LAG_MS);
    const isShortPeer = (other: LastResult) =>
      isPeer(other, job, path) && other.endedAt - other.startedAt <= MAX_START_LAG_MS;
    return batch.slice(start, end).every((other) => other.firstAttemptId >= job.firstAttemptId || isShortPeer(other));
  }

  #listWriters(path: string, result: LastResult, isWriter: (user: LastResult) => boolean): LastResult[] {
    const users = this.#listUsers(path, result);
    return this.#writers.getOrInsertComputed(path, () => users.filter(isWriter).toArray());
  }

  /** Returns the job that started last among the succeeded users of `path` that have the kind of `result`. */
  #findLastUser(path: string, result: LastResult): LastResult {
    const successes = this.#listUsers(path, result).filter(({ status }) => status === 'succeeded');
    const usersByKind = this.#lastUsers.getOrInsertComputed(
      path,
      () =>
        new Map([...successes].sort((a, b) => a.firstAttemptId - b.firstAttemptId).map((user) => [user.kind, user])),
    );
    return usersByKind.get(result.kind) ?? result;
  }

  #listUsers(path: string, { batch }: LastResult): IteratorObject<LastResult> {
    if (!this.#indexedBatches.has(batch)) for (const result of this.#results.listSuccesses(batch)) this.addUser(result);
    this.#indexedBatches.add(batch);
    return this.#users.get(path)?.values() ?? [].values();
  }
}

/** Returns the ctime of `path` in the fingerprints of `job`, or NaN if they have none. */
const getChangeTime = (job: LastResult, path: string) => parseFingerprint(job.fingerprints?.[path]).changedAt;

/**
 * Whether the file timestamp `time` follows the job's start. Job times are rounded down to milliseconds, and file
 * timestamps are not.
 */
const isAfterStart = (time: number, job: LastResult) => time >= job.startedAt + 1;
const isAfterEnd = (time: number, job: LastResult) => time >= job.endedAt + 1;

/** Whether two jobs are peers: they have the same kind, and `path` has the same index among their files. */
function isPeer(first: LastResult, second: LastResult, path: string): boolean {
  const getIndex = (job: LastResult) => Object.keys(job.fingerprints ?? {}).indexOf(path);
  return first.kind === second.kind && getIndex(first) === getIndex(second);
}

/** Returns the index of the first item for which `isPast` holds. `isPast` must hold for all later items too. */
function bisect<T>(items: readonly T[], isPast: (item: T) => boolean): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isPast(getAt(items, middle))) high = middle;
    else low = middle + 1;
  }
  return low;
}

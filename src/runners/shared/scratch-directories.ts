import { lstatSync, mkdirSync, readdirSync, renameSync, rmdir, rmSync } from 'node:fs';
import { unlink } from 'node:fs/promises';
import { getErrorCode } from '../../model/errors.ts';
import { createWithParentDirectory } from '../../util/parent-directory.ts';
import { removeDirectorySequentially } from '../../util/remove-directory.ts';

const OWNER_ONLY_MODE = 0o700;
const OWNER_ONLY_DIRECTORY_MODE = 0o040000 | OWNER_ONLY_MODE;

/**
 * Creates and removes scratch directories. `mkdir` and `rmdir` together cost a third as much as a short job, so an
 * empty directory that no process can still use is renamed for the next attempt instead.
 */
export class ScratchDirectories {
  readonly #unusedPaths: string[] = [];
  readonly #createdAtMsByPath = new Map<string, number>();
  #removalCount = 0;

  create(path: string): void {
    const unusedPath = this.#unusedPaths.pop();
    try {
      if (unusedPath) renameSync(unusedPath, path);
      else mkdirSync(path, OWNER_ONLY_MODE);
    } catch {
      // `path` exists if the supervisor crashed before it recorded an attempt with this number.
      this.remove(path);
      createWithParentDirectory(path, () => mkdirSync(path, OWNER_ONLY_MODE));
    }
    this.#createdAtMsByPath.set(path, Date.now());
  }

  /** Like `remove`, but keeps an unchanged directory for `create` until `removeUnused`. No process may have it open. */
  recycle(path: string): void {
    const createdAtMs = this.#createdAtMsByPath.get(path) ?? 0;
    this.#createdAtMsByPath.delete(path);
    if (isUnchanged(path, createdAtMs)) this.#unusedPaths.push(path);
    else this.remove(path);
  }

  removeUnused(): void {
    for (const path of this.#unusedPaths.splice(0)) rmdir(path, () => {});
  }

  /**
   * Frees `path` before returning. The directory is removed in the background, even if it is empty: on a file system
   * mounted with `discard`, the removal takes longer than a short job.
   */
  remove(path: string): void {
    this.#createdAtMsByPath.delete(path);
    const trashPath = `${path}.${process.pid}-${++this.#removalCount}.trash`;
    try {
      renameSync(path, trashPath);
    } catch (error) {
      // On a full disk the rename may fail with ENOSPC.
      if (getErrorCode(error) !== 'ENOENT') rmSync(path, { recursive: true });
      return;
    }
    rmdir(trashPath, (error) => {
      // The job may have replaced the directory with a symbolic link. What remains is removed with the live directory.
      if (error) (error.code === 'ENOTDIR' ? unlink : removeDirectorySequentially)(trashPath).catch(() => {});
    });
  }
}

/** Whether `path` is an empty directory as created. Its ctime reveals a new ACL, but may lag by a clock tick. */
function isUnchanged(path: string, sinceMs: number): boolean {
  try {
    const { mode, gid, ctimeMs } = lstatSync(path);
    const hasInitialPermissions = mode === OWNER_ONLY_DIRECTORY_MODE && gid === process.getegid?.();
    return hasInitialPermissions && Math.floor(ctimeMs) <= sinceMs && readdirSync(path).length === 0;
  } catch {
    return false;
  }
}

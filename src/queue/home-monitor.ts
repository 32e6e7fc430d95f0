import { type FSWatcher, statSync, watch } from 'node:fs';
import { getErrorCode } from '../model/errors.ts';
import type { Home } from '../storage/db/home.ts';

const CHECK_INTERVAL_MS = 500;

/** Detects that the home directory was deleted or replaced, so that the queue never writes to a new home. */
export class HomeMonitor {
  isDeleted = false;
  readonly #inode: number;
  #watcher: FSWatcher | undefined;
  #checkedAt = 0;
  readonly #home: Home;
  readonly #onDeleted: () => void;

  constructor(home: Home, onDeleted: () => void) {
    this.#home = home;
    this.#onDeleted = onDeleted;
    this.#inode = statSync(home.history).ino;
    // On other platforms `watch` opens the file, and closing that descriptor would drop SQLite's locks.
    if (process.platform !== 'linux') return;
    try {
      this.#watcher = watch(home.history, { persistent: false }, () => this.checkHome()).on('error', () => {});
    } catch {
      // The user's inotify limit is reached.
    }
  }

  checkHome(): void {
    this.#checkedAt = performance.now();
    if (this.isDeleted || this.#hasSameInode()) return;
    this.isDeleted = true;
    this.#onDeleted();
  }

  /** Polls the home directory, because inotify reports neither a moved home nor a home deleted from another host. */
  checkIfDue(): void {
    if (performance.now() > this.#checkedAt + CHECK_INTERVAL_MS) this.checkHome();
  }

  stop(): void {
    this.#watcher?.close();
  }

  #hasSameInode(): boolean {
    try {
      return statSync(this.#home.history).ino === this.#inode;
    } catch (error) {
      return getErrorCode(error) !== 'ENOENT' && getErrorCode(error) !== 'ESTALE';
    }
  }
}

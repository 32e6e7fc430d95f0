import { rmSync } from 'node:fs';
import { removeDirectorySequentially } from '../../util/remove-directory.ts';
import type { Home } from './home.ts';
import { listOwnedEntries, removeEmptyDirectory } from './owned-files.ts';

/** Matches the names of a supervisor's files, and of an attempt's scratch directory and files (`JOB.ATTEMPT…`). */
const LIVE_ENTRY = /^(?:lock|starts|leaders|unprinted|keep-order|daemon\.sock|\d+\.\d+(?:\.[\w-]+)*)$/;

/** Removes a live directory, including scratch directories. Ignores errors, which must not fail a finished run. */
export async function removeLiveDirectory(home: Home, directoryId: number): Promise<void> {
  const directory = home.getLiveDirectory(directoryId);
  for (const path of listOwnedEntries(directory, LIVE_ENTRY)) {
    try {
      rmSync(path, { recursive: true, force: true });
    } catch {
      // `removeDirectorySequentially` is slower, but also removes read-only directories.
      await removeDirectorySequentially(path).catch(() => {});
    }
  }
  removeEmptyDirectory(directory);
}

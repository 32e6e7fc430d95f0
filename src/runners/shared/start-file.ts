import { lstatSync, symlinkSync } from 'node:fs';
import { getErrorCode } from '../../model/errors.ts';
import type { AttemptId } from '../../process/attempt-label.ts';
import type { RunFiles } from './run-files.ts';

/** Ensures that a non-restartable `attempt` never starts. Returns false if it has already started. */
export function preventAttemptStart(files: RunFiles, attempt: AttemptId): boolean {
  const path = files.getStartFilePath(attempt);
  try {
    // Creating a symbolic link is atomic, so a crash cannot leave an empty file that would be mistaken for a start
    // file.
    symlinkSync('prevented', path);
    return true;
  } catch (error) {
    return getErrorCode(error) === 'EEXIST' && lstatSync(path).isSymbolicLink();
  }
}

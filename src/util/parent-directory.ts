import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { getErrorCode } from '../model/errors.ts';

/**
 * Calls `create(path)`. On ENOENT, creates the parent directory and retries: a user may delete that directory at any
 * time.
 */
export function createWithParentDirectory<T>(path: string, create: (path: string) => T): T {
  try {
    return create(path);
  } catch (error) {
    if (getErrorCode(error) !== 'ENOENT') throw error;
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    return create(path);
  }
}

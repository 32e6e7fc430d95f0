import { constants, openSync } from 'node:fs';
import { createWithParentDirectory } from '../../util/parent-directory.ts';

/** Opens an output file for writing, and creates it and its directory if needed. */
export function openOutputFile(path: string, appends = true): number {
  const flags = constants.O_WRONLY | constants.O_CREAT | (appends ? constants.O_APPEND : 0);
  return createWithParentDirectory(path, () => openSync(path, flags, 0o600));
}

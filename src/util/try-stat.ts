import { type Stats, statSync } from 'node:fs';

/** Returns the stats of `path`, or undefined for any error, such as ENAMETOOLONG for an arbitrary argument. */
export function tryStat(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

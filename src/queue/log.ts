import { appendFileSync, renameSync, statSync } from 'node:fs';
import { type Logger, levels, pino, stdTimeFunctions } from 'pino';
import { UserError } from '../model/errors.ts';
import type { Home } from '../storage/db/home.ts';

export type { Logger };

const LOG_LEVELS = [...Object.keys(levels.values), 'silent'];
const MAX_LOG_BYTES = 8 * 1024 * 1024;

/** Opens the supervisor log, in JSON Lines. Jobs appear by id; commands and environments are never logged. */
export function openLog(home: Home): Logger {
  const level = process.env.BSCALE_LOG_LEVEL?.toLowerCase() || 'info';
  if (!LOG_LEVELS.includes(level)) {
    const value = JSON.stringify(process.env.BSCALE_LOG_LEVEL);
    throw new UserError(`BSCALE_LOG_LEVEL: expected one of ${LOG_LEVELS.join(', ')}, got ${value}`);
  }
  const destination = { write: (line: string) => appendLine(home.log, line) };
  return pino({ level, base: { pid: process.pid }, timestamp: stdTimeFunctions.isoTime }, destination);
}

/** Appends `line` to `path`. The file is opened for each line, since another supervisor may have rotated the log. */
function appendLine(path: string, line: string): void {
  try {
    if ((statSync(path, { throwIfNoEntry: false })?.size ?? 0) > MAX_LOG_BYTES) renameSync(path, `${path}.1`);
    appendFileSync(path, line, { mode: 0o600 });
  } catch {
    // A full disk must not stop the supervisor.
  }
}

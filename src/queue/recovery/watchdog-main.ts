// The program that the watchdog executes when a supervisor has died. Arguments: HOME LIVE_DIRECTORY_ID
import { existsSync } from 'node:fs';
import { loadBackend } from '../../runners/load-backend.ts';
import { type History, withHistory } from '../../storage/db/history.ts';
import { Home } from '../../storage/db/home.ts';
import { waitForLock } from '../../storage/db/lock.ts';
import { findUnfinishedRunByDirectory } from '../../storage/read/runs.ts';
import { openLog } from '../log.ts';
import { recoverRun } from './recovery.ts';

const home = new Home(process.argv[2]);
const liveDirectoryId = Number(process.argv[3]);
const log = openLog(home);

async function recoverAfterCrash(history: History): Promise<void> {
  if (!findUnfinishedRunByDirectory(history.db, liveDirectoryId)) return;
  // If the lock times out, a new supervisor holds it and runs the same recovery.
  const lock = await waitForLock(home.getRunLockPath(liveDirectoryId), 1);
  const run = lock && findUnfinishedRunByDirectory(history.db, liveDirectoryId);
  if (run) {
    await recoverRun(history, run, await loadBackend(run.runner), log);
    log.warn({ run: run.id }, 'the supervisor died; its restartable attempts were killed');
  }
  lock?.release();
}

if (existsSync(home.history))
  withHistory(recoverAfterCrash, home).catch((error) => log.error({ err: error }, 'crash recovery failed'));

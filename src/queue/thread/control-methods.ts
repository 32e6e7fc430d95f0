// The storage thread's methods that query or modify jobs and settings on a client's request.
import type { Capacity } from '../../model/claims.ts';
import { isFinalStatus } from '../../model/job.ts';
import type { JobReference } from '../../model/job-event.ts';
import type { Settings } from '../../model/settings.ts';
import { getThreadHistory, readWithRetry, retryWhileBusy, writeWithRetry } from '../../storage/db/thread-connection.ts';
import { loadJobStatuses, type QueueScope, resolveJobIds } from '../../storage/read/job-references.ts';
import { loadWaitResponse, type WaitQuery } from '../../storage/read/wait-result.ts';
import { type DaemonSettings, saveDaemonSettings } from '../../storage/write/daemon-settings.ts';
import type { JobChanges } from '../../storage/write/job-edit.ts';
import { updateRun } from '../../storage/write/runs.ts';
import { storeClockJump, storeHeldFlags } from '../../storage/write/scheduling-updates.ts';
import { encodeJson } from '../../util/json.ts';

export const CONTROL_METHODS = {
  resolveJobIds: (references: readonly JobReference[], scope: QueueScope) =>
    readWithRetry((db) => resolveJobIds(db, references, scope)),

  /** Returns each job's final status, or undefined if none is stored. */
  loadFinalStatuses: (ids: readonly number[]) =>
    retryWhileBusy((db) => {
      const statuses = loadJobStatuses(db, ids);
      return ids.map((id) => statuses.get(id)).map((status) => (status && isFinalStatus(status) ? status : undefined));
    }),

  loadWaitResponse: (query: WaitQuery) =>
    readWithRetry((db) => {
      const response = loadWaitResponse(db, query);
      return response && { json: encodeJson(response.result), reported: response.reported };
    }, Infinity),

  setHeld: (ids: readonly number[], held: boolean, timeout: number) =>
    writeWithRetry(timeout, (db) => storeHeldFlags(db, ids, held)),

  async updateJobs(ids: readonly number[], changes: JobChanges, now: number, pool: Capacity, timeout: number) {
    const { updateJobs } = await import('../../storage/write/job-edit.ts');
    return writeWithRetry(timeout, () => updateJobs(getThreadHistory(), ids, changes, now, pool));
  },

  storeClockJump: (run: number, now: number, jump: number, timeout: number) =>
    writeWithRetry(timeout, (db) => storeClockJump(db, run, now, jump)),

  /** Stores the daemon's settings. `openRun` is the run that continues under the new settings, if any. */
  saveSettings: (
    overrides: DaemonSettings,
    openRun: { id: number; settings: Settings; boot: string } | undefined,
    timeout: number,
  ) =>
    writeWithRetry(timeout, (db) => {
      saveDaemonSettings(db, overrides);
      if (openRun) updateRun(db, openRun.id, openRun.settings, openRun.boot);
    }),
};

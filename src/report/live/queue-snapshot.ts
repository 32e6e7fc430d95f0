import { forecastRun } from '../../forecast/run-forecast.ts';
import { findRunningSlowdowns } from '../../forecast/slowdowns.ts';
import { getRunningTime } from '../../model/attempt.ts';
import { getPolicyName } from '../../model/policy-names.ts';
import type { WaitReasonGroups } from '../../model/wait-reason.ts';
import { getPreemptionMode } from '../../policies/traits.ts';
import type { Database } from '../../storage/db/database.ts';
import {
  countJobsByStatus,
  filterNonPreemptibleAttempts,
  iterateStoredJobs,
  listFailedJobs,
  sampleJobNames,
} from '../../storage/read/jobs.ts';
import { getWastedSeconds } from '../../storage/read/results.ts';
import { getElapsedSeconds, type Run } from '../../storage/read/runs.ts';
import { listOpenAttempts } from '../../storage/recovery.ts';
import { groupFailures } from '../failures/groups.ts';
import { formatWaitReason, loadWaitReasons } from '../queue/queue-listing.ts';
import { MAX_NAME_SAMPLE } from '../text/name-shortener.ts';
import type { RunningJob, RunSnapshot } from './live-frame.ts';

/** Returns the jobs among `ids` that still wait, in the order of `ids`. `waitReasons` may lack any of them. */
export function loadWaitingJobs(db: Database, run: Run, ids: readonly number[], waitReasons: WaitReasonGroups) {
  const reasons = loadWaitReasons(db, ids, getElapsedSeconds(run), waitReasons);
  return [...iterateStoredJobs(db, ids)]
    .filter(({ status }) => status === 'queued' || status === 'suspended')
    .sort((a, b) => ids.indexOf(a.id) - ids.indexOf(b.id))
    .map(({ id, name }) => ({ id, name, waitsFor: formatWaitReason(reasons.get(id) ?? { reason: 'core' }, 'a core') }));
}

/** Builds a snapshot of `run` from the database, for `status --watch`. */
export function loadRunSnapshot(db: Database, run: Run | undefined): RunSnapshot {
  if (!run) {
    const emptyFields = { cores: 0, running: [], counts: {}, wasted: 0, finish: null, names: [] };
    return { title: 'The queue is empty', interruption: 'none', ...emptyFields };
  }
  const now = getElapsedSeconds(run);
  const forecast = run.finishedAt ? undefined : forecastRun(db, run, now);
  const runningAttempts = listOpenAttempts(db, run.id).filter(({ status }) => status === 'running');
  const attemptIds = runningAttempts.map(({ id }) => id);
  const nonPreemptibleIds = filterNonPreemptibleAttempts(db, attemptIds);
  const running = runningAttempts.map(
    (attempt): RunningJob => ({
      name: attempt.name,
      cores: attempt.cores,
      attempt: attempt.number,
      startReason: attempt.startReason,
      elapsed: getRunningTime(attempt, now),
      budget: attempt.budget ?? Infinity,
      isNonPreemptible: nonPreemptibleIds.includes(attempt.id),
      progress: forecast?.getProgress(attempt.jobId) ?? null,
      finish: forecast?.getFinishTime(attempt.jobId) ?? null,
    }),
  );
  return {
    title: `Run ${run.id}, ${getPolicyName(run.settings.policy)}${run.finishedAt ? ', finished' : ''}`,
    cores: run.settings.cores,
    interruption: getPreemptionMode(run.settings),
    running,
    counts: countJobsByStatus(db, run.id),
    failures: groupFailures(listFailedJobs(db, { run: run.id })),
    slowdowns: findRunningSlowdowns(db, run.id, now),
    wasted: getWastedSeconds(db, run.id),
    finish: forecast?.batch ?? null,
    names: sampleJobNames(db, run.id, MAX_NAME_SAMPLE),
  };
}

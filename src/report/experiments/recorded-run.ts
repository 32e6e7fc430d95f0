// Loads a recorded run as the workload of a simulation.
import { UserError } from '../../model/errors.ts';
import type { Settings } from '../../model/settings.ts';
import type { ExperimentInput } from '../../simulation/experiment.ts';
import { History } from '../../storage/db/history.ts';
import { getReplaySettings, loadResults } from '../../storage/read/results.ts';
import { findRun, type RunSource } from '../../storage/read/runs.ts';
import { loadRuntimeHistorySnapshot, openRuntimeHistory } from '../../storage/read/runtime-history.ts';
import { printNotice } from '../output.ts';

/** A run from the history. Its runtime history excludes the run itself and all later runs. */
export interface RecordedRun extends Pick<ExperimentInput, 'runtimeHistory' | 'readHistoryExcerpt'> {
  readonly name: string;
  readonly source: RunSource;
  readonly settings: Settings;
}

/** Loads the jobs that ran to completion in run `name`, which is a reference such as `7` or `last`. */
export function loadRecordedRun(name: string) {
  // The database stays open, because the runtime history is read lazily.
  const { db } = new History();
  const run = findRun(db, name);
  const { jobs, workload } = loadResults(db, run.id);
  if (workload.length === 0) throw new UserError(`run ${run.id} has no job that ran to completion`);
  const incompleteCount = jobs.length - workload.length;
  if (incompleteCount > 0)
    printNotice(`run ${run.id}: skipped ${incompleteCount} of its jobs, which did not run to completion`);
  const getJobFeatures = () => workload.map(({ identity, tag }) => ({ identity, kind: tag }));
  const skipped: Record<string, number> = incompleteCount > 0 ? { 'did not run to its end': incompleteCount } : {};
  return {
    jobs: [...workload],
    skipped,
    recorded: {
      name: `run:${run.id}`,
      source: run.source,
      settings: getReplaySettings(run, workload),
      runtimeHistory: openRuntimeHistory(db, run.id),
      readHistoryExcerpt: () => loadRuntimeHistorySnapshot(db, getJobFeatures(), run.id),
    } satisfies RecordedRun,
  };
}

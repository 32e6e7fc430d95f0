import { UserError } from '../../model/errors.ts';
import { printNotice, printResult } from '../../report/output.ts';
import { pluralize } from '../../report/text/format.ts';
import { openHistoryForPruning, pruneRecords } from '../../storage/prune/prune.ts';
import { findPrunableRecords, type PrunableRecords } from '../../storage/prune/retention.ts';
import { createIntegerKind, DURATION, defineCommand, JSON_OPTION } from '../command-spec.ts';

const DEFAULT_RETENTION_SECONDS = 30 * 86_400;
const MAX_LISTED_RUNS = 20;

export default defineCommand({
  summary: 'delete old jobs and their output',
  description: "Delete old runs, and the queue's old jobs, with their output. It does not prompt: try --dry-run first.",
  options: [
    ['--older-than <time>', 'only what ended at least this long ago (default: 30d, unless --keep is given)', DURATION],
    ['--keep <n>', 'keep the latest n runs', createIntegerKind(0)],
    ['--unfinished', 'also delete batches that were interrupted and never resumed'],
    ['--dry-run', 'only print what would be deleted'],
    JSON_OPTION,
  ],
  async action({ keep, olderThan, unfinished = false, dryRun = false, json }) {
    const history = openHistoryForPruning();
    try {
      const olderThanSeconds = olderThan ?? (keep === undefined ? DEFAULT_RETENTION_SECONDS : 0);
      const candidates = findPrunableRecords(history, { keep: keep ?? 0, olderThanSeconds, unfinished });
      const deleted = dryRun ? candidates : await pruneRecords(history, candidates);
      const verb = dryRun ? 'Would delete' : 'Deleted';
      await printResult({ json }, { ...deleted, dryRun }, () => `${verb} ${formatPrunedRecords(deleted)}`);
      if (!dryRun) for (const database of [history.environments, history.db]) eraseDeletedData(database);
    } finally {
      history.close();
    }
  },
});

/** Compacts the database to erase deleted records. A failure is only a warning, since the next `prune` retries. */
function eraseDeletedData(database: { compact(): void }): void {
  try {
    database.compact();
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    printNotice(`deleted data can be recovered from the database until prune runs again: ${error.message}`);
  }
}

function formatPrunedRecords({ runs, jobs }: PrunableRecords): string {
  const listed = runs.length > 0 && runs.length <= MAX_LISTED_RUNS ? `: ${runs.join(', ')}` : '';
  const wholeRuns = `${pluralize(runs.length, 'run')}${listed}`;
  const singleJobs = `${pluralize(jobs.length, 'ended job')} from the queue`;
  if (jobs.length === 0) return wholeRuns;
  return runs.length === 0 ? singleJobs : `${singleJobs}, and ${wholeRuns}`;
}

import { controlJobs, groupJobsByQueue, withBatchClient } from '../../daemon/client/connect.ts';
import { printNotice, printResult } from '../../report/output.ts';
import { withHistory } from '../../storage/db/history.ts';
import { Home } from '../../storage/db/home.ts';
import { findRun } from '../../storage/read/runs.ts';
import { EXIT_CODES } from '../../util/exit-codes.ts';
import {
  formatAffectedJobs,
  JOB_SELECTION,
  reportUnselectedBatches,
  selectJobs,
  selectsWholeRun,
  UNFINISHED_JOBS,
} from '../argv/select-jobs.ts';
import { defineCommand } from '../command-spec.ts';

export default defineCommand({
  summary: 'cancel running or queued jobs',
  description:
    'Terminate running jobs, and remove waiting jobs from the queue. Jobs that depend on them are skipped. ' +
    'bscale retry requeues them. With only --run, a batch also stops reading its input.',
  ...JOB_SELECTION,
  async action(options, { operands: references }) {
    const home = new Home();
    // The input is cancelled first, so that no job is added after the selection.
    if (selectsWholeRun(references, options)) {
      const { id, isInputOpen, finishedAt } = await withHistory(({ db }) => findRun(db, options.run), home);
      if (isInputOpen && !finishedAt) await withBatchClient(home, id, (client) => client.cancelInput());
    }
    const jobs = await selectJobs(references, options, UNFINISHED_JOBS);
    const response = await controlJobs(home, await groupJobsByQueue(home, jobs), (client, ids) => client.cancel(ids));
    const { ids, outOfReach = [] } = response;
    const text = ids.length === 0 && outOfReach.length > 0 ? '' : formatAffectedJobs('Cancelled', ids, references);
    await printResult(options, response, () => text);
    for (const { id, programs } of outOfReach) {
      printNotice(
        `job ${id} runs ${programs.join(', ')}, which bscale has no permission to signal: it keeps its core until it exits`,
      );
      process.exitCode = EXIT_CODES.jobFailed;
    }
    await reportUnselectedBatches(references, options, 'cancel');
  },
});

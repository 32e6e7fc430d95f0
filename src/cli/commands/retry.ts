import { groupJobsByQueue } from '../../daemon/client/connect.ts';
import { requestOrStartDaemon } from '../../daemon/client/requests.ts';
import { UserError } from '../../model/errors.ts';
import { FINAL_STATUSES } from '../../model/job.ts';
import { printNotice, printResult } from '../../report/output.ts';
import { withHistory } from '../../storage/db/history.ts';
import { Home } from '../../storage/db/home.ts';
import { excludeLostNonRestartableJobs } from '../../storage/read/job-matches.ts';
import { JOB_SELECTION, selectJobs } from '../argv/select-jobs.ts';
import { defineCommand } from '../command-spec.ts';

export default defineCommand({
  summary: 'requeue jobs that have ended',
  description:
    'Requeue jobs that have ended, and print their ids. Jobs that were skipped because they depend on ' +
    'these are requeued too. For the jobs of a batch, use bscale run --retry-failed.',
  ...JOB_SELECTION,
  async action(options, { operands: references }) {
    const home = new Home();
    let jobs = await selectJobs(references, options, { scope: 'daemon', statuses: FINAL_STATUSES });
    // A lost job with `restart: false` may have run to its end, so it runs again only if it is selected explicitly.
    if (options.failed) jobs = await withHistory(({ db }) => excludeLostNonRestartableJobs(db, jobs));
    const batchId = (await groupJobsByQueue(home, jobs)).keys().find((id) => id !== null);
    if (batchId)
      throw new UserError(`run ${batchId} is a batch: to retry its jobs, use bscale run --retry-failed ${batchId}`);
    if (jobs.length === 0) printNotice(`no matching job in the queue has ${options.failed ? 'failed' : 'ended'}`);
    const response =
      jobs.length > 0 ? await requestOrStartDaemon(home, 'POST retry', { jobs }) : { ids: [], run: null };
    await printResult(options, response, () => response.ids.join('\n'));
  },
});

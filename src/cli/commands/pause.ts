import { controlJobs, groupJobsByQueue, withDaemonClient } from '../../daemon/client/connect.ts';
import { printResult } from '../../report/output.ts';
import { Home } from '../../storage/db/home.ts';
import {
  formatAffectedJobs,
  hasSelection,
  JOB_SELECTION,
  reportUnselectedBatches,
  selectJobs,
  UNFINISHED_JOBS,
} from '../argv/select-jobs.ts';
import { defineCommand } from '../command-spec.ts';

export default defineCommand({
  summary: 'hold jobs, or the whole queue',
  description:
    'Hold jobs until bscale resume. A waiting job does not start, and a running one is suspended: it keeps its ' +
    'memory, but releases its cores. Without jobs, the whole queue is paused.',
  ...JOB_SELECTION,
  async action(options, { operands: references }) {
    const home = new Home();
    if (hasSelection(references, options)) {
      const groups = await groupJobsByQueue(home, await selectJobs(references, options, UNFINISHED_JOBS));
      const { ids } = await controlJobs(home, groups, (client, jobs) => client.setHeld(jobs, true));
      await printResult(options, { ids }, () => formatAffectedJobs('Held', ids, references));
    } else {
      const status = await withDaemonClient(home, (client) => client.configure({ paused: true }));
      await printResult(options, status, () => 'Paused');
    }
    await reportUnselectedBatches(references, options, 'pause');
  },
});

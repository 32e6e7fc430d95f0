import { controlJobs, groupJobsByQueue } from '../../daemon/client/connect.ts';
import { requestOrStartDaemon } from '../../daemon/client/requests.ts';
import { printNotice, printResult } from '../../report/output.ts';
import { Home } from '../../storage/db/home.ts';
import { formatAffectedJobs, hasSelection, JOB_SELECTION, selectJobs, UNFINISHED_JOBS } from '../argv/select-jobs.ts';
import { defineCommand } from '../command-spec.ts';

export default defineCommand({
  summary: 'release held jobs, or resume a paused queue',
  description:
    'Release jobs that were held by bscale pause JOB or add --hold. Without jobs, resume a paused ' +
    'queue; jobs that were held individually stay held.',
  ...JOB_SELECTION,
  async action(options, { operands: references }) {
    const home = new Home();
    if (!hasSelection(references, options))
      return printResult(options, await requestOrStartDaemon(home, 'POST resume', {}), () => 'Resumed');
    const groups = await groupJobsByQueue(home, await selectJobs(references, options, UNFINISHED_JOBS));
    // The resumed jobs must run, so a daemon is started if there is none.
    const status = groups.has(null) ? await requestOrStartDaemon(home, 'GET status', undefined) : undefined;
    const response = await controlJobs(home, groups, (client, ids) => client.setHeld(ids, false));
    await printResult(options, response, () => formatAffectedJobs('Resumed', response.ids, references));
    if (status?.settings.paused) printNotice('the whole queue is still paused; to resume it: bscale resume');
  },
});

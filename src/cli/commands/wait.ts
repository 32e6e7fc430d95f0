import { waitForBatchEnd, waitForJobs, waitForJobsAcrossQueues } from '../../daemon/client/wait.ts';
import type { WaitResult } from '../../daemon/protocol.ts';
import { quoteValue, UserError } from '../../model/errors.ts';
import { printNotice, printResult } from '../../report/output.ts';
import { formatDuration } from '../../report/text/format.ts';
import { Home } from '../../storage/db/home.ts';
import { EXIT_CODES } from '../../util/exit-codes.ts';
import {
  createSelectionOptions,
  hasFilter,
  JOBS_ARGUMENT,
  type SelectionOptions,
  selectJobs,
  selectsWholeRun,
} from '../argv/select-jobs.ts';
import { DURATION, defineCommand, JSON_OPTION } from '../command-spec.ts';

/** The exit code of timeout(1) when its time limit expires. */
const TIMEOUT_EXIT_CODE = 124;
/** The minimum timeout: the daemon needs time to respond even if the jobs have already finished. */
const MIN_TIMEOUT_MS = 250;
/** The maximum timer delay. Node replaces a longer delay with 1 ms. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;

export default defineCommand({
  summary: 'wait for jobs, or for the queue to empty',
  description:
    'Wait for jobs, and exit with 1 if one of them did not succeed. With none selected, wait for the queue to empty. ' +
    'That reports the latest run, and each failure of a job from this shell session that no wait has reported yet.',
  argument: JOBS_ARGUMENT,
  options: [
    ['--timeout <time>', `stop waiting after this long, and exit with ${TIMEOUT_EXIT_CODE}`, DURATION],
    JSON_OPTION,
    ...createSelectionOptions(),
  ],
  async action(options, { operands: references }) {
    const { timeout = Infinity } = options;
    const timeoutMs = Math.max(MIN_TIMEOUT_MS, Math.ceil(timeout * 1000));
    const signal = timeoutMs <= MAX_TIMEOUT_MS ? AbortSignal.timeout(timeoutMs) : undefined;
    try {
      const result = await waitForSelection(references, options, signal);
      await printResult(options, result, () => '');
      if (!result.succeeded) process.exitCode = EXIT_CODES.jobFailed;
      await (await import('../../batch/output/wait-summary.ts')).printWaitSummary(result);
    } catch (error) {
      if (!signal?.aborted || error instanceof UserError) throw error;
      await printResult(options, { succeeded: false, timedOut: true }, () => '');
      printNotice(`timed out after ${formatDuration(timeout)}; the jobs keep running`);
      process.exitCode = TIMEOUT_EXIT_CODE;
    }
  },
});

async function waitForSelection(references: readonly string[], options: SelectionOptions, signal?: AbortSignal) {
  const home = new Home();
  if (references.length === 0 && !hasFilter(options)) return waitForJobs(home, [], signal);
  if (options.run !== undefined && selectsWholeRun(references, options))
    await waitForBatchEnd(home, options.run, signal);
  // A filter is applied again after each wait, so that it covers the jobs that were added meanwhile.
  const ids = new Set<number>();
  for (let result: WaitResult | undefined; ;) {
    const previousCount = ids.size;
    for (const id of await selectJobs(references, options, { scope: 'supervised', excludesEarlierRuns: true }))
      ids.add(id);
    if (ids.size === 0) return getEmptySelectionResult(options);
    if (result && ids.size === previousCount) return result;
    result = await waitForJobsAcrossQueues(home, [...ids], signal);
    if (references.length > 0) return result;
  }
}

/** Returns the result for a selection without jobs, which is not an error if `failed` is set. */
function getEmptySelectionResult({ tag, run, failed }: SelectionOptions): WaitResult {
  if (failed) return { succeeded: true, run: null, counts: {}, jobs: [] };
  if (tag === undefined || run !== undefined) throw new UserError('no job matches the selection');
  throw new UserError(`no job in the queue has the tag ${quoteValue(tag)}`);
}

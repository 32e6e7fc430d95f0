import { superviseInForeground } from '../../batch/foreground.ts';
import { formatInvocation } from '../../batch/invocation.ts';
import { UserError } from '../../model/errors.ts';
import { getPolicyName } from '../../model/policy-names.ts';
import type { Settings } from '../../model/settings.ts';
import { Queue } from '../../queue/queue.ts';
import { createBatchSetup, fitSettingsToJobs } from '../../queue/setup.ts';
import { type BenchRun, renderBenchmark, summarizeBenchmark } from '../../report/experiments/benchmark.ts';
import { printNotice, printResult } from '../../report/output.ts';
import { formatRatio } from '../../report/text/format.ts';
import { loadBackend } from '../../runners/load-backend.ts';
import type { LocalOptions } from '../../runners/local/local-backend.ts';
import { loadPolicy } from '../../settings/load-policy.ts';
import { applyLaunchDefaults, resolveSettings } from '../../settings/resolve-settings.ts';
import { simulateWorkload } from '../../simulation/simulate.ts';
import { offsetSeed } from '../../simulation/variants.ts';
import { withHistory } from '../../storage/db/history.ts';
import { openRuntimeHistory } from '../../storage/read/runtime-history.ts';
import { EXIT_CODES } from '../../util/exit-codes.ts';
import { type BatchArgs, splitBatchArgs } from '../argv/batch-args.ts';
import { createIntegerKind, defineCommand, JSON_OPTION, type OptionValues } from '../command-spec.ts';
import { ARGUMENT_OPTIONS } from '../options/batch-options.ts';
import { getSelectedPolicies, POLICY_OPTIONS } from '../options/policy-options.ts';
import {
  createCoresOption,
  LAUNCH_OPTIONS,
  READ_OPTIONS,
  RUNNER_OPTION,
  TUNING_OPTIONS,
} from '../options/shared-options.ts';
import { openBatchInput, toValidatedBatch } from './shared/batch-input.ts';

const OPTIONS = [
  ...POLICY_OPTIONS,
  ['--repeat <n>', 'runs of each policy (default: 3)', createIntegerKind(1, 10_000)],
  ...ARGUMENT_OPTIONS,
  ...READ_OPTIONS,
  JSON_OPTION,
  'Scheduling:',
  createCoresOption(),
  ...TUNING_OPTIONS,
  RUNNER_OPTION,
  ...LAUNCH_OPTIONS,
] as const;

type Options = Partial<Settings> & LocalOptions & OptionValues<typeof OPTIONS>;

export default defineCommand({
  summary: 'compare policies by running a batch for real, many times',
  description:
    'Compare policies by running a batch for real. Every job runs many times, and is killed even while it writes a file, ' +
    'so use only jobs that are safe to repeat. For example:\n' +
    "  bscale bench --policies fifo,learned 'xz -c {} > /dev/null' ::: *.log",
  argument: ['<jobs...>', "as for run: job files, or 'COMMAND {}' ::: ARG..."],
  options: OPTIONS,
  splitArgs: splitBatchArgs,
  action: runBenchmark,
});

async function runBenchmark(options: Options, args: BatchArgs): Promise<void> {
  const { repeat = 3 } = options;
  using input = await openBatchInput(args, options);
  const { submission, dependencies } = toValidatedBatch((await input.chunks.next()).value.items);
  const runOnceJob = submission.jobs.find((job) => job.restart === false);
  if (runOnceJob)
    throw new UserError(`${runOnceJob.origin}: bench runs every job many times, but this one has restart: false`);
  const backend = await loadBackend(options.runner ?? 'local', applyLaunchDefaults(options));
  const variants = await Array.fromAsync(getSelectedPolicies(options), (policy) => {
    const settings = resolveSettings({ ...options, policy, killRegardless: true }, backend.slots);
    return loadPolicy(fitSettingsToJobs(submission.jobs, backend, settings));
  });
  // Alternate the order between rounds, so that drift in the machine's speed favours no policy.
  const order = Array.from({ length: repeat }, (_, round) => (round % 2 ? variants.toReversed() : variants)).flat();

  await withHistory(async (history) => {
    const runs: BenchRun[] = [];
    let firstRunId: number | undefined;
    for (const variant of order) {
      const settings = offsetSeed(variant, Math.floor(runs.length / variants.length));
      const plan = { source: 'bench', backend, overrides: settings, command: formatInvocation() } as const;
      const setup = createBatchSetup({ ...plan, submission, dependencies });
      // `learned` sees only the history from before the benchmark, not the other policies' runs.
      const queue = await Queue.open(history, setup, { historyBeforeRun: firstRunId });
      firstRunId ??= queue.batchRun.id;
      const runtimeHistory = openRuntimeHistory(history.db, firstRunId);
      const title = `Run ${queue.batchRun.id} (${runs.length + 1} of ${order.length}), ${getPolicyName(settings.policy)}`;
      const { report, exitStatus } = await superviseInForeground(queue, { title, output: 'none', progress: true });
      process.exitCode = exitStatus ?? process.exitCode;
      if (!report || exitStatus) return;
      if (report.summary.jobs.some((job) => job.status !== 'succeeded')) process.exitCode = EXIT_CODES.jobFailed;
      printNotice(`${title}: ratio ${formatRatio(report.summary.ratio)}`);
      const replay = simulateWorkload(report.runData.workload, settings, { runtimeHistory }).cost;
      runs.push({ variant, report, replay });
    }
    const benchmark = summarizeBenchmark(variants, runs);
    await printResult(options, benchmark, () => renderBenchmark(benchmark));
  });
}

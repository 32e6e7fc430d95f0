import { Argument } from 'commander';
import { LIMITS } from '../../model/limits.ts';
import { applyDefaultSettings } from '../../model/settings.ts';
import type { TimedJob } from '../../model/workload.ts';
import { printLine, toJson } from '../../report/output.ts';
import { renderCsv } from '../../report/text/csv.ts';
import { loadPolicy, POLICY_ARGUMENT } from '../../settings/load-policy.ts';
import { generateWorkload, type WorkloadFamily } from '../../simulation/generate.ts';
import { resolvePackagePath } from '../../util/package-files.ts';
import { createIntegerKind, defineCommand, POSITIVE, POSITIVE_DURATION } from '../command-spec.ts';
import { getSettingOptions } from '../options/shared-options.ts';

const SPIN_SCRIPT = resolvePackagePath('jobs/spin.js');

const FAMILY_DESCRIPTIONS: Record<WorkloadFamily, string> = {
  pareto: 'many short jobs and a few very long ones',
  lognormal: 'runtimes spread around 1s, as in many real batches',
  uniform: 'jobs with similar runtimes',
  'worst-b-scaling': 'the jobs on which b-scaling does worst',
  'worst-random-scaling': 'the jobs on which random-scaling does worst',
  'worst-fifo': 'one long job ahead of many short ones',
  adversary: 'jobs that exceed every early budget of a kill-and-restart policy',
};

const FAMILY_LINES = Object.entries(FAMILY_DESCRIPTIONS).map(([family, text]) => `  ${family.padEnd(22)}${text}`);

export default defineCommand({
  summary: 'generate a synthetic workload to test the policies on',
  description: 'Generate a synthetic workload, and print it as CSV for simulate and compare.',
  argument: new Argument('<kind>', 'see below').choices(Object.keys(FAMILY_DESCRIPTIONS)),
  options: [
    [
      '-n, --jobs <n>',
      'the number of jobs (default: 100; about 1000 for worst-b-scaling and worst-random-scaling; 20 for adversary)',
      createIntegerKind(1, LIMITS.workloadJobs),
    ],
    ...getSettingOptions('seed'),
    ['--scale <factor>', 'multiply every runtime by this', POSITIVE],
    ['--arrival-rate <rate>', 'Poisson arrivals, at this mean rate per second (default: all at once)', POSITIVE],
    [
      '--max-weight <w>',
      'give each job a random weight from 1 to this (default: 1)',
      createIntegerKind(1, LIMITS.maxWeight),
    ],
    ['--runnable', 'print a job file for run instead, whose jobs keep a core busy for those times'],
    ['--json', 'print a JSON list'],
    'For some kinds:',
    ['--alpha <a>', 'pareto: the smaller this is, the longer the longest jobs are (default: 1.1)', POSITIVE],
    [
      '--sigma <s>',
      "lognormal: the spread, as the standard deviation of the runtimes' logarithms (default: 1.5)",
      POSITIVE,
    ],
    ['--min <time>', 'pareto, uniform: the shortest runtime (default: 1s)', POSITIVE_DURATION],
    [
      '--max <time>',
      'pareto, uniform: the longest runtime (default: none for pareto, 10s for uniform)',
      POSITIVE_DURATION,
    ],
    [
      '--levels <n>',
      'worst-b-scaling, worst-random-scaling: the maximum number of distinct runtimes (default: the worst for this many jobs; 24)',
      createIntegerKind(2, 10_000),
    ],
    [
      '--subdivisions <k>',
      'worst-random-scaling: the number of levels per factor of --base (default: 4)',
      createIntegerKind(1),
    ],
    [
      '--against <policy>',
      'adversary: the policy to defeat, as run with --strict on one core (default: b-scaling)',
      POLICY_ARGUMENT,
    ],
    ['--epsilon <e>', 'adversary: force a cost of at least 3 − e times the optimum (default: 0.5)', POSITIVE],
    ...getSettingOptions('base', 'firstBudget'),
  ],
  footer: `Kinds:\n${FAMILY_LINES.join('\n')}\n\nExample:\n  bscale generate pareto -n 500 | bscale compare -`,
  async action({ against, runnable, json, ...options }, { operands: [family] }) {
    const { policy } = await loadPolicy(applyDefaultSettings({ ...options, policy: against, cores: 1 }));
    const workload = generateWorkload(family as WorkloadFamily, { ...options, against: policy });
    const jobs = workload.map((job, index) => ({ name: `${family}-${index + 1}`, ...job }));
    if (json) return printLine(toJson(runnable ? jobs.map(toRunnableJob) : jobs));
    if (runnable) return printLine(jobs.map((job) => toJson(toRunnableJob(job))).join('\n'));
    const rows = jobs.map((job) => [job.name, job.runtime, job.weight, job.release]);
    process.stdout.write(renderCsv(['name', 'runtime', 'weight', 'release'], rows));
  },
});

/** Returns a job that runs for `runtime` seconds. The value is in `SPIN_SECONDS`, since policies can read commands. */
function toRunnableJob({ runtime, ...job }: TimedJob) {
  return { ...job, command: ['node', SPIN_SCRIPT], env: { SPIN_SECONDS: String(runtime) } };
}

import { resolve } from 'node:path';
import type { Command } from 'commander';
import { getCallerContext } from '../../batch/caller-context.ts';
import { controlJobs, groupJobsByQueue, withDaemonClient } from '../../daemon/client/connect.ts';
import { UserError } from '../../model/errors.ts';
import { STATUSES } from '../../model/job.ts';
import type { JobOptions } from '../../model/job-options.ts';
import { printResult } from '../../report/output.ts';
import { Home } from '../../storage/db/home.ts';
import type { DaemonSettings } from '../../storage/write/daemon-settings.ts';
import {
  createSelectionOptions,
  hasSelection,
  JOBS_ARGUMENT,
  type SelectionOptions,
  selectJobs,
  UNFINISHED_JOBS,
} from '../argv/select-jobs.ts';
import { createEnumKind, createListKind, defineCommand, JSON_OPTION, type OptionSpec, TEXT } from '../command-spec.ts';
import {
  CLEARABLE_FIELDS,
  getCommandJobOptions,
  getReleaseDelay,
  JOB_OPTIONS,
  QUEUE_OPTIONS,
  type QueueOptions,
} from '../options/job-options.ts';
import { DAEMON_OPTIONS, getSettingOptions } from '../options/shared-options.ts';

interface JobChanges extends JobOptions, QueueOptions {
  readonly command?: string;
  readonly unset?: string[];
}

type Options = DaemonSettings & JobChanges & SelectionOptions & { readonly json?: boolean };

const JOB_GROUP = 'For jobs (one that has started can change only in --weight and --first):';
const QUEUE_GROUP = 'For the queue (with --cores 0, the running jobs finish and no other starts):';

/** The statuses of the jobs that `set` changes if no selected job is unfinished. */
const UNSUCCESSFUL_STATUSES = STATUSES.filter((status) => status !== 'succeeded');

export default defineCommand({
  summary: "change a waiting or failed job, or the queue's settings",
  description:
    "Change the selected jobs, or else the queue's settings. Settings apply immediately and persist across restarts.",
  argument: JOBS_ARGUMENT,
  options: [
    ...getSettingOptions('onFinish'),
    JSON_OPTION,
    JOB_GROUP,
    ['--command <command>', 'a shell command to run instead', TEXT],
    ...toChangeOptions(...getCommandJobOptions('set'), ...QUEUE_OPTIONS),
    ['--restart', 'undo --no-restart'],
    ...toChangeOptions(...JOB_OPTIONS),
    ['--unset <options>', 'clear these options, such as timeout,tag', createListKind(createEnumKind(CLEARABLE_FIELDS))],
    QUEUE_GROUP,
    ...toChangeOptions(...DAEMON_OPTIONS),
    ...createSelectionOptions('jobs with this tag; after an id or a name, the new tag of those jobs'),
  ],
  examples: [
    'bscale set --cores 4',
    "bscale set 7 --command 'make -j4' --cpus 4",
    "bscale set 'call-*' --first",
    'bscale set --tag video --weight 10',
    'bscale set 7 --timeout 2h && bscale retry 7',
  ],
  async action({ json, tag, run, failed, all, ...changes }: Options, { operands: references }, command) {
    // In `set 7 --tag video`, `--tag` is the new tag of job 7 and not a filter.
    const [selection, newTag] = references.length > 0 ? [{ run, failed, all }, tag] : [{ run, failed, all, tag }];
    const hasJobs = hasSelection(references, selection);
    validateOptionGroups(command, hasJobs, ['json', ...Object.keys(selection)]);
    const result = hasJobs
      ? await updateJobs(references, selection, { ...changes, tag: newTag })
      : await withDaemonClient(new Home(), (client) => client.configure(changes));
    await printResult({ json }, result, () => '');
  },
});

/**
 * Removes the defaults from the descriptions, because an omitted option leaves its value unchanged. `--on-finish` and
 * `--tag` are added separately: each has two meanings.
 */
function toChangeOptions(...specs: readonly OptionSpec[]): OptionSpec[] {
  return specs
    .filter(([flags]) => !/^--(on-finish|tag) /.test(flags))
    .map(([flags, description, ...rest]) => [flags, description.replace(/ \(default: .*\)$/, ''), ...rest]);
}

function validateOptionGroups(command: Command, hasJobReferences: boolean, ignoredKeys: readonly string[]): void {
  const isGiven = (key: string) => !ignoredKeys.includes(key) && command.getOptionValue(key) !== undefined;
  const givenOptions = command.options.filter((option) => isGiven(option.attributeName()));
  if (givenOptions.length === 0) {
    throw new UserError('expected something to change, as in: bscale set --cores 4, or bscale set JOB --timeout 1h');
  }
  const { long } =
    givenOptions.find((option) => option.helpGroupHeading === (hasJobReferences ? QUEUE_GROUP : JOB_GROUP)) ?? {};
  if (long && hasJobReferences)
    throw new UserError(`${long} is a setting of the whole queue, so it cannot be combined with a job`);
  if (long) throw new UserError(`${long} requires a job: bscale set JOB ${long} …`);
}

async function updateJobs(references: readonly string[], selection: SelectionOptions, options: JobChanges) {
  const { weight, first } = options;
  const unfinished = await selectJobs(references, selection, UNFINISHED_JOBS);
  const scope = references.length > 0 ? 'anywhere' : 'daemon';
  const ids =
    unfinished.length > 0 || first
      ? unfinished
      : await selectJobs(references, selection, { scope, statuses: UNSUCCESSFUL_STATUSES });
  if (ids.length === 0) throw new UserError('no selected job is unfinished or has failed, so none can be changed');
  if (ids.length > 1 && options.name !== undefined) throw new UserError('--name requires exactly one job');
  const home = new Home();
  const groups = await groupJobsByQueue(home, ids);
  if (groups.size > 1)
    throw new UserError('these jobs are not all in one batch, or all in the queue: change them separately');
  const changes = { fields: toFieldChanges(options), weight, first };
  await controlJobs(home, groups, (client) => client.updateJobs(ids, changes));
  return { ...(ids.length === 1 && { id: ids[0] }), ids, weight };
}

/** Returns the changed fields of a job record. A null value clears the field. */
function toFieldChanges(options: JobChanges): Record<string, unknown> {
  const { weight, first, at, cwd, unset = [], ...fields } = options;
  const changes = {
    ...Object.fromEntries(unset.map((field) => [field, null])),
    ...fields,
    release: getReleaseDelay(options),
    cwd: cwd && resolve(getCallerContext().cwd, cwd),
  };
  return Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined));
}

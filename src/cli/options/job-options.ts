import { UserError } from '../../model/errors.ts';
import { FIELD_LIST, type JobField } from '../../model/job-fields.ts';
import { COMMON_FIELDS } from '../../model/job-options.ts';
import type { OptionSpec, OptionValues } from '../command-spec.ts';
import { START_TIME } from './timestamps.ts';

const toOptionSpecs = (fields: readonly JobField[]) =>
  fields.flatMap(({ kind, option }): OptionSpec[] => {
    if (!option) return [];
    const [flags, help, optionKind = kind] = option;
    return [flags.includes('<') ? [flags, help, optionKind] : [flags, help]];
  });

/** The job options shared by `run`, `add` and `set`. */
export const JOB_OPTIONS = toOptionSpecs(COMMON_FIELDS);

/** Returns the job options that `command` has in addition to `JOB_OPTIONS`. */
export const getCommandJobOptions = (command: 'add' | 'set'): OptionSpec[] =>
  toOptionSpecs(FIELD_LIST.filter(({ only }) => only?.includes(command)));

/** The fields that `set --unset` can clear, by option name. */
export const CLEARABLE_FIELDS = FIELD_LIST.filter(
  ({ name, option, only = ['set'] }) => option && only.includes('set') && name !== 'cwd',
).map(({ key }) => key.replaceAll('_', '-'));

/** The options of `add` and `set` that control when a queued job may start. */
export const QUEUE_OPTIONS = [
  ['--first', 'move the job ahead of all waiting jobs, under every policy'],
  ['--at <time>', 'start no earlier than this time, such as 22:30 or "tomorrow 9am"', START_TIME],
] as const;

export type QueueOptions = OptionValues<typeof QUEUE_OPTIONS>;

/** Returns the delay in seconds given by `at` or `release`, or undefined if neither is set. */
export function getReleaseDelay({ at, release }: { at?: Date; release?: number }): number | undefined {
  if (at && release !== undefined) throw new UserError('--at and --release are mutually exclusive');
  return at ? Math.max(0, (at.getTime() - Date.now()) / 1000) : release;
}

import type { Attempt } from '../model/attempt.ts';
import type { CommandJob } from '../model/job.ts';

export type AttemptId = Pick<Attempt<CommandJob>, 'job' | 'number'>;

/** The attributes of an attempt that must be available from its processes, files or Slurm step, without the history. */
interface LabelParts {
  readonly job: number;
  readonly attempt: number;
  readonly keepsOrphans: boolean;
  readonly runsOnce: boolean;
}

/**
 * `LabelParts` as text, for a variable's value or the name of a file or step. Attempts outlive upgrades, so this format
 * must not change. Only this module formats or parses it.
 */
export type AttemptLabel = `${number}.${number}${'' | '.keep'}${'' | '.once'}`;

const LABEL_PATTERN = /^(\d+)\.(\d+)(\.keep)?(\.once)?$/;

export const getAttemptLabel = ({ job, number }: AttemptId): AttemptLabel =>
  `${job.id}.${number}${job.leftovers === 'keep' ? '.keep' : ''}${job.restart ? '' : '.once'}`;

/** Returns undefined if `text` is not a valid label. */
export const toAttemptLabel = (text = ''): AttemptLabel | undefined =>
  LABEL_PATTERN.test(text) ? (text as AttemptLabel) : undefined;

export function parseAttemptLabel(label: AttemptLabel): LabelParts {
  const [, job, attempt, keep, once] = LABEL_PATTERN.exec(label) ?? [];
  return { job: Number(job), attempt: Number(attempt), keepsOrphans: Boolean(keep), runsOnce: Boolean(once) };
}

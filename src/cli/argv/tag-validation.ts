// `--tag` takes a value in bscale and none in GNU parallel. Used as in GNU parallel, it would consume the command, and
// the arguments would be run as commands.
import { existsSync } from 'node:fs';
import { hasPlaceholder } from '../../input/template/placeholders.ts';
import { isListSeparator } from '../../input/template/separators.ts';
import { quoteValue, UserError } from '../../model/errors.ts';
import type { JobSpec } from '../../model/job.ts';
import { formatCommand } from '../../shell/quoting.ts';
import { getFirstToken, startsWithCommand } from './command-detection.ts';
import { isOptionLike } from './option-parser.ts';

/** Programs that can take a command as arguments. If `--tag` consumed one, that command would run directly. */
const WRAPPER_PROGRAMS = ['echo', 'env', 'ionice', 'nice', 'nohup', 'ssh', 'sudo', 'time', 'timeout', 'which'];

export function createTagValueError(value: string): UserError {
  return new UserError(
    `--tag takes a value here, unlike in GNU parallel, so ${quoteValue(value)} would be the jobs' tag: ` +
      "to label their output use --tagstring '{}', and to keep it as a tag write --tag=VALUE",
  );
}

/** Returns `value`. Throws if it is an option, a separator or a template. */
export function validateTagValue(value: string): string {
  if (isOptionLike(value) || isListSeparator(value) || hasPlaceholder(value)) throw createTagValueError(value);
  return value;
}

/** Throws if `tag` is a command and a job has no command of its own. Otherwise a tag such as `make` is valid. */
export function rejectCommandAsTag(tag: string, jobs: readonly JobSpec[]): void {
  if (!startsWithCommand(tag)) return;
  const isProgramCache = new Map<string, boolean>();
  const hasOwnCommand = ({ template, command }: JobSpec) => {
    const text = template ?? formatCommand(command);
    const token = getFirstToken(text);
    if (WRAPPER_PROGRAMS.includes(getFirstToken(tag)) && token !== getFirstToken(tag)) return false;
    return (
      isProgramCache.getOrInsertComputed(token, startsWithCommand) && (template !== undefined || !existsSync(text))
    );
  };
  if (!jobs.every(hasOwnCommand)) throw createTagValueError(tag);
}

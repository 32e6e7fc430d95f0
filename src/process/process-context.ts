import { getPriority } from 'node:os';
import { UserError } from '../model/errors.ts';
import type { Environment, ProcessAttributes, Submission } from '../model/job.ts';
import { getMinLimit, readResourceLimits } from './resource-limits.ts';

/** Returns the directory, environment and attributes that jobs inherit from the submitting process. */
export function getProcessContext(): Omit<Submission, 'jobs'> {
  return { cwd: getCurrentDirectory(), env: { ...process.env } as Environment, inherited: getInheritedAttributes() };
}

function getCurrentDirectory(): string {
  try {
    return process.cwd();
  } catch {
    throw new UserError('the current directory no longer exists');
  }
}

function getInheritedAttributes(): ProcessAttributes {
  const limits = { ...readResourceLimits('self') };
  const [ownLimit, parentLimit] = [limits.NOFILE, readResourceLimits(process.ppid).NOFILE];
  // Node raises its soft RLIMIT_NOFILE at start-up. The parent process still has the original value.
  if (ownLimit && parentLimit) limits.NOFILE = [getMinLimit(parentLimit[0], ownLimit[0]), ownLimit[1]];
  return { umask: process.umask(), niceness: getPriority(), limits };
}

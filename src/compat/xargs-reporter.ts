// Implements the exit codes of xargs, and the output format of its `-t` option.
import type { BatchObserver } from '../batch/observer.ts';
import type { Command, CommandJob } from '../model/job.ts';
import type { JobState } from '../model/job-event.ts';

export const XARGS_EXIT_CODES = { usage: 1, failed: 123, exited255: 124, signalled: 125 } as const;

export class XargsReporter implements BatchObserver {
  /** The number of commands read so far. */
  jobCount = 0;
  #lastStartedPosition = 0;
  #hasFailure = false;
  #haltExitCode: number | undefined;

  get isHalted(): boolean {
    return this.#haltExitCode !== undefined;
  }

  /** The exit code. As in GNU xargs, 123 for a failure overrides an abort's code unless every command had started. */
  get exitCode(): number {
    const haltExitCode = this.#haltExitCode ?? 0;
    if (!this.#hasFailure) return haltExitCode;
    const haveAllStarted = this.#lastStartedPosition === this.jobCount - 1 && !isLaunchFailure(haltExitCode);
    return this.isHalted && haveAllStarted ? haltExitCode : XARGS_EXIT_CODES.failed;
  }

  onJobStarted({ position }: CommandJob): void {
    this.#lastStartedPosition = Math.max(this.#lastStartedPosition, position);
  }

  onJobEnded(job: JobState): void {
    if (job.status === 'succeeded' || this.isHalted) return;
    const exitCode = getExitCode(job);
    if (exitCode === XARGS_EXIT_CODES.failed) this.#hasFailure = true;
    else this.#haltExitCode = exitCode;
  }
}

const isLaunchFailure = (exitCode: unknown) => exitCode === 126 || exitCode === 127;

function getExitCode({ exitCode, signal, error }: JobState): number {
  if (signal) return XARGS_EXIT_CODES.signalled;
  // With an `error`, the program could not be started. The same codes from the program itself are ordinary failures.
  if (error && isLaunchFailure(exitCode)) return exitCode;
  return exitCode === 255 ? XARGS_EXIT_CODES.exited255 : XARGS_EXIT_CODES.failed;
}

const CONTROL_ESCAPES: Record<string, string> = { 7: 'a', 8: 'b', 9: 't', 10: 'n', 11: 'v', 12: 'f', 13: 'r' };

/** Quotes each argument in the `shell-escape` style of GNU programs. */
export const formatXargsCommand = (command: Command): string => [command].flat().map(quoteArgument).join(' ');

function quoteArgument(arg: string): string {
  if (!/^[{}]?$|^[#~]|[ !"$&'()*;<=>?[\\^`|\p{Cc}]/u.test(arg)) return arg;
  if (arg.includes("'") && !/[!"$&()*;<=>?[\\^`|{}\p{Cc}]|.[#~]/u.test(arg)) return `"${arg}"`;
  const escapeByte = (byte: number) => `\\${CONTROL_ESCAPES[byte] ?? byte.toString(8).padStart(3, '0')}`;
  const text = arg.replace(/'|\p{Cc}+(?=(.?))/gsu, (match, nextCharacter?: string) => {
    if (match === "'") return `'\\''`;
    const escapes = [...Buffer.from(match)].map(escapeByte).join('');
    return `'$'${escapes}${nextCharacter && nextCharacter !== "'" ? "''" : ''}`;
  });
  return `'${text}'`;
}

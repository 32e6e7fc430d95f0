// Reads and writes GNU parallel's `--joblog` file, from which either program can resume.
import { ftruncateSync, openSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createValueError, getErrorMessage, UserError } from '../model/errors.ts';
import { validateUserPath } from '../util/user-path.ts';

export interface JoblogEntry {
  /** The job's 1-based number in the input. */
  readonly sequence: number;
  readonly command: string;
  readonly exitCode: number;
  readonly signalNumber: number;
  /** The file and line of a row whose `command` may be incomplete, and so must never run. */
  readonly truncatedAt?: string;
}

export interface JoblogRow extends JoblogEntry {
  /** The time at which the job started, in seconds since the Unix epoch. */
  readonly startTime: number;
  readonly runtime: number;
  readonly outputBytes: number;
}

const HEADER = 'Seq\tHost\tStarttime\tJobRuntime\tSend\tReceive\tExitval\tSignal\tCommand';
const ROW = /^(\d+)\t[^\t]+(?:\t[^\t:]+){4}\t(-?\d+)\t(\d+)\t(.*)$/s;
/** Matches a row that GNU parallel appended to the same line after an interrupted write. */
const APPENDED_ROW = /\d\t[^\t]+\t *\d+\.\d+\t *\d+\.\d+\t/;

export const isSuccessfulEntry = ({ exitCode, signalNumber }: JoblogEntry) => exitCode === 0 && signalNumber === 0;

export class Joblog {
  readonly #path: string;
  /** Whether the path had a `+` prefix, which keeps the existing rows. */
  readonly #appends: boolean;
  #descriptor = 1;

  /** Opens the joblog at `path`, or standard output if `path` is `-`. */
  constructor(path: string) {
    this.#appends = path.startsWith('+');
    this.#path = this.#appends ? path.slice(1) : path;
  }

  /** Parses the joblog, which may be missing. A row that ends before its command is ignored, so its job runs again. */
  readEntries(): JoblogEntry[] {
    const lines = new TextDecoder().decode(this.#readBytes()).split(/\r?\n/);
    return lines.flatMap((line, index) => {
      const [entry, location] = [parseRow(line), `${this.#path}:${index + 1}`];
      if (!entry) {
        if (/^(Seq\t[^\r]*\r?$|\d+(\t|$)|\s*$)/.test(line)) return [];
        throw createValueError(location, 'a tab-separated row of a joblog', line);
      }
      const isTruncated = index === lines.length - 1 || entry.command === '' || APPENDED_ROW.test(entry.command);
      return isTruncated ? { ...entry, truncatedAt: location } : entry;
    });
  }

  open(isResumed: boolean): void {
    const flags = isResumed || this.#appends ? 'a' : 'w';
    if (this.#path !== '-') this.#descriptor = this.#accessFile((path) => openSync(path, flags));
    // In Latin-1, string indices are byte offsets.
    const text = this.#readBytes().toString('latin1');
    if (text === '') this.#writeLine(HEADER);
    else if (!text.endsWith('\n')) this.#terminateLastRow(text);
  }

  appendRow({ sequence, startTime, runtime, outputBytes, exitCode, signalNumber, command }: JoblogRow): void {
    const times = [startTime.toFixed(3), runtime.toFixed(3).padStart(10)];
    const commandLine = command.replaceAll('\n', '\0');
    this.#writeLine([sequence, ':', ...times, 0, outputBytes, exitCode, signalNumber, commandLine].join('\t'));
  }

  /**
   * Terminates an incomplete last row. A failed job's command is removed, because a truncated command followed by a
   * newline would be parsed as complete.
   */
  #terminateLastRow(text: string): void {
    const entry = parseRow(text.slice(text.lastIndexOf('\n') + 1));
    if (entry && !isSuccessfulEntry(entry))
      this.#accessFile(() => ftruncateSync(this.#descriptor, text.length - entry.command.length));
    this.#writeLine('');
  }

  /** Reads the joblog. Returns no bytes for a pipe or a device, such as /dev/stderr, since reading one could block. */
  #readBytes(): Buffer {
    const isFile =
      this.#path !== '-' && this.#accessFile((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
    return isFile ? this.#accessFile((path) => readFileSync(path)) : Buffer.alloc(0);
  }

  #writeLine(line: string): void {
    this.#accessFile(() => writeFileSync(this.#descriptor, `${line}\n`));
  }

  #accessFile<T>(operation: (path: string) => T): T {
    try {
      return operation(validateUserPath(this.#path));
    } catch (error) {
      throw new UserError(`--joblog: cannot use ${this.#path}: ${getErrorMessage(error)}`);
    }
  }
}

function parseRow(line: string): JoblogEntry | undefined {
  const [, sequence, exitCode, signalNumber, command] = ROW.exec(line) ?? [];
  if (command === undefined) return undefined;
  return {
    sequence: Number(sequence),
    command: command.replaceAll('\0', '\n'),
    exitCode: Number(exitCode),
    signalNumber: Number(signalNumber),
  };
}

// Builds the commands that xargs would run. Each command is an argv array, which no shell parses.
import { type InputChunk, InputStream, STREAMING_DELAY_MS } from '../input/text/input-stream.ts';
import { UserError } from '../model/errors.ts';
import type { JobSpec } from '../model/job.ts';
import { LIMITS } from '../model/limits.ts';
import { formatCommand } from '../shell/quoting.ts';
import { getAt, sumBy } from '../util/arrays.ts';
import { TIMED_OUT } from '../util/timeout.ts';
import { createTooLongError, type TokenizerOptions, type XargsArgument, XargsTokenizer } from './xargs-tokenizer.ts';

interface XargsOptions extends Pick<TokenizerOptions, 'delimiter' | 'eof'> {
  readonly argFile?: string;
  /** `-I`: the text that each line replaces in the command's arguments. */
  readonly replace?: string;
  readonly maxArgs?: number;
  readonly maxLines?: number;
  /** `-s`: the maximum size of a command in bytes, with a NUL after each argument. */
  readonly maxChars?: number;
  /** `-x`: fail if `maxArgs` arguments exceed `maxChars`. */
  readonly exit?: boolean;
  readonly skipEmpty?: boolean;
}

const DEFAULT_MAX_CHARS = 128 * 1024;
/** The input size in bytes after which a chunk of jobs is submitted, to bound memory use. */
const MAX_CHUNK_BYTES = 16 << 20;

const measureArgs = (args: readonly string[]) => sumBy(args, (arg) => Buffer.byteLength(arg) + 1);

/** Yields the jobs in chunks. An input error is yielded with the commands that precede it, since xargs runs those. */
export async function* streamXargsJobs(
  command: readonly string[],
  options: XargsOptions,
  signal?: AbortSignal,
): AsyncGenerator<InputChunk<JobSpec>> {
  const builder = new CommandBuilder(command, options);
  const { jobs, maxBytes } = builder;
  const tokenizer = new XargsTokenizer({ ...options, splitsLines: options.replace !== undefined, maxBytes });
  const input = new InputStream(options.argFile ?? '-', signal);
  let [deadline, chunkBytes] = [Infinity, 0];
  try {
    while (!tokenizer.hasEnded) {
      const bytes = await input.readBefore(jobs.length > 0 ? deadline : Infinity);
      deadline = Math.min(deadline, performance.now() + STREAMING_DELAY_MS);
      if (bytes !== TIMED_OUT) {
        for (const argument of tokenizer.tokenize(bytes)) {
          if (jobs.length >= LIMITS.jobsReadAhead) yield { items: jobs.splice(0), isLast: false };
          builder.addArgument(argument);
        }
        if (!bytes) break;
        chunkBytes += bytes.length;
      }
      if (bytes === TIMED_OUT || chunkBytes > MAX_CHUNK_BYTES || performance.now() > deadline) {
        [deadline, chunkBytes] = [0, 0];
        yield { items: jobs.splice(0), isLast: false };
      }
    }
    builder.endInput();
    yield { items: jobs, isLast: true };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    builder.flushBeforeError();
    yield { items: jobs, isLast: true, error };
  }
}

class CommandBuilder {
  readonly jobs: JobSpec[] = [];
  readonly maxBytes: number;
  #jobCount = 0;
  #args: string[] = [];
  #argBytes = 0;
  #lineCount = 0;
  readonly #command: readonly string[];
  readonly #commandBytes: number;
  readonly #template: string;
  readonly #options: XargsOptions;

  constructor(command: readonly string[], options: XargsOptions) {
    this.#command = command;
    this.#commandBytes = measureArgs(command);
    this.#template = formatCommand(command);
    this.#options = options;
    this.maxBytes = options.maxChars ?? DEFAULT_MAX_CHARS;
    if (options.replace === undefined && this.#commandBytes > this.maxBytes) throw createTooLongError(this.maxBytes);
  }

  addArgument({ value, endsLine }: XargsArgument): void {
    const { replace, maxArgs, maxLines, exit } = this.#options;
    if (replace !== undefined) {
      // The program's name is never replaced.
      const argv = this.#command.map((arg, index) => (index === 0 ? arg : arg.replaceAll(replace, () => value)));
      if (measureArgs(argv) > this.maxBytes) throw createTooLongError(this.maxBytes);
      this.#addJob(argv, [value]);
      return;
    }
    const bytes = Buffer.byteLength(value) + 1;
    const freeBytes = this.maxBytes - this.#commandBytes;
    if (this.#argBytes + bytes > freeBytes) {
      if (bytes > freeBytes || maxLines || (exit && maxArgs)) throw createTooLongError(this.maxBytes);
      this.#flush();
    }
    this.#argBytes += bytes;
    if (this.#args.push(value) === maxArgs || (endsLine && ++this.#lineCount === maxLines)) this.#flush();
  }

  endInput(): void {
    const { replace, skipEmpty } = this.#options;
    this.#flush();
    if (this.#jobCount === 0 && !skipEmpty && replace === undefined) this.#addJob(this.#command, []);
  }

  /** Emits the pending command before an input error, unless `-x` is set, which `-L` implies. */
  flushBeforeError(): void {
    if (!this.#options.exit && !this.#options.maxLines) this.#flush();
  }

  #flush(): void {
    if (this.#args.length > 0) this.#addJob([...this.#command, ...this.#args], this.#args);
    [this.#args, this.#argBytes, this.#lineCount] = [[], 0, 0];
  }

  #addJob(command: readonly string[], values: readonly string[]): void {
    const recordedArgs = values.length === 1 ? { 1: getAt(values, 0) } : undefined;
    this.jobs.push({
      command,
      template: this.#template,
      origin: `command ${++this.#jobCount}`,
      arguments: recordedArgs,
    });
  }
}

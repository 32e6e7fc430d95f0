import { appendFileSync, closeSync, constants } from 'node:fs';
import { getErrorMessage } from '../../model/errors.ts';
import { getAt, sumBy } from '../../util/arrays.ts';
import type { LaunchedChild, Launcher } from '../launch/launcher.ts';
import { OutputCollector } from './output-collector.ts';
import { openOutputFile } from './output-file.ts';
import { type Pipe, type PipePool, reopenPipe } from './pipe-pool.ts';
import { startRelay, waitForRelay } from './relay.ts';

export interface CaptureOptions {
  readonly launcher: Launcher;
  /** The pipe pool, which is undefined on platforms where a regular file behaves the same as a pipe. */
  readonly pipes: PipePool | undefined;
  /** Whether the job must be able to write output after the supervisor has exited. */
  readonly outlivesSupervisor: boolean;
  /** Whether the output files already hold output that must be kept. */
  readonly appends: boolean;
}

/**
 * The delay before a job's pipe is polled. Polling costs about 20% of a launch, and most short jobs exit before their
 * pipe is full.
 */
const STREAMING_DELAY_MS = 20;

/**
 * Copies a job's output to its output files. On Linux it uses pipes: with the file itself as stdout, `echo >
 * /dev/stdout` would truncate earlier output, and a program that seeks would overwrite it.
 */
export class OutputCapture {
  /** A line that `finish` appends to stderr if the job exited by itself. */
  exitMessage: string | undefined;
  /** Whether a relay is still copying the output of an orphan process after `finish`. */
  isRelaying = false;
  /** Whether a file was opened apart from the collectors, which create theirs on the first write. */
  hasOpenedFiles = false;
  readonly #options: CaptureOptions;
  readonly #collectors: OutputCollector[] = [];
  readonly #relays: LaunchedChild[] = [];
  #stderrPath = '';
  #streamingTimer: NodeJS.Timeout | undefined;

  constructor(options: CaptureOptions) {
    this.#options = options;
  }

  get byteCount(): number {
    return sumBy(this.#collectors, ({ byteCount }) => byteCount);
  }

  get relayPids(): number[] {
    return this.#relays.flatMap(({ pid }) => pid ?? []);
  }

  /** Calls `launch` with descriptors for `stdoutPath` and `stderrPath`, which may be equal, and then closes them. */
  connect<T>(stdoutPath: string, stderrPath: string, launch: (stdout: number, stderr: number) => T): T {
    const writeEnds: number[] = [];
    this.#stderrPath = stderrPath;
    try {
      for (const path of new Set([stdoutPath, stderrPath])) writeEnds.push(this.#openWriteEnd(path));
      const launched = launch(getAt(writeEnds, 0), getAt(writeEnds, writeEnds.length - 1));
      if (this.#options.pipes?.hasRecentOverflow) this.#startStreaming();
      else this.#scheduleStreaming();
      return launched;
    } catch (error) {
      for (const { pipe } of this.#collectors.splice(0)) this.#options.pipes?.discard(pipe);
      throw error;
    } finally {
      for (const writeEnd of writeEnds) closeSync(writeEnd);
    }
  }

  /** Resolves when all output is in the files. Returns the error message if some could not be stored. */
  async finish({ endedByItself = false } = {}): Promise<string | undefined> {
    clearTimeout(this.#streamingTimer);
    let failure: string | undefined;
    for (const collector of this.#collectors) {
      if (await collector.finish()) this.#options.pipes?.release(collector.pipe, collector.byteCount);
      else this.#transferToRelay(collector);
      if (collector.error) failure = getErrorMessage(collector.error);
    }
    for (const { pid, exit } of this.#relays) {
      if (pid === undefined) continue;
      if ((await waitForRelay(pid)) === 'waiting') this.isRelaying = true;
      else if (!(await waitForSuccess(exit))) failure = 'the write failed, probably because the disk is full';
    }
    if (endedByItself && this.exitMessage) this.#appendToStderr(this.exitMessage);
    return failure;
  }

  #appendToStderr(line: string): void {
    this.hasOpenedFiles = true;
    try {
      appendFileSync(this.#stderrPath, `${line}\n`, { mode: 0o600 });
    } catch {
      // The write error is ignored, because the job's exit status has the same information as the message.
    }
  }

  /** Returns the descriptor through which the job writes to `path`. */
  #openWriteEnd(path: string): number {
    const { launcher, pipes, outlivesSupervisor, appends } = this.#options;
    const pipe = pipes?.acquire(launcher);
    if (pipe !== undefined && !outlivesSupervisor && !pipes?.isNearDescriptorLimit) {
      this.#collectors.push(new OutputCollector(pipe, path));
      // With O_RDWR the job is a reader of its own pipe, so it gets no SIGPIPE if the supervisor crashes and can still
      // clean up.
      return reopenPipe(pipe, constants.O_RDWR);
    }
    this.hasOpenedFiles = true;
    return pipes && pipe !== undefined ? this.#openRelayed(pipes, pipe, path) : openOutputFile(path, appends);
  }

  #openRelayed(pipes: PipePool, pipe: Pipe, path: string): number {
    let writeEnd: number | undefined;
    try {
      // The relay would read EOF from a pipe that has no writer yet.
      writeEnd = reopenPipe(pipe, constants.O_WRONLY);
      const relay = startRelay(this.#options.launcher, pipe, path);
      if (relay.pid === undefined) throw new Error('cannot start cat to store its output');
      this.#relays.push(relay);
      return writeEnd;
    } catch (error) {
      if (writeEnd !== undefined) closeSync(writeEnd);
      throw error;
    } finally {
      pipes.discard(pipe);
    }
  }

  #startStreaming(): void {
    try {
      for (const collector of this.#collectors) collector.startStreaming();
    } catch {
      // No descriptor is available. Until the retry succeeds, the job blocks if it fills its pipe.
      this.#scheduleStreaming();
    }
  }

  #scheduleStreaming(): void {
    this.#streamingTimer = setTimeout(() => this.#startStreaming(), STREAMING_DELAY_MS).unref();
  }

  /**
   * Transfers `pipe` to a relay process, because without a reader an orphan process would block once the pipe is full.
   */
  #transferToRelay({ pipe, path }: OutputCollector): void {
    this.hasOpenedFiles = true;
    try {
      startRelay(this.#options.launcher, pipe, path);
      this.isRelaying = true;
    } catch {
      // The attempt's own output is already stored.
    }
    this.#options.pipes?.discard(pipe);
  }
}

/** Returns whether a relay's `exit` is a success. A timer keeps the event loop alive, since the relay does not. */
async function waitForSuccess(exit: LaunchedChild['exit']): Promise<boolean> {
  const keepAlive = setInterval(() => {}, 2 ** 30);
  const result = await exit;
  clearInterval(keepAlive);
  return 'status' in result && result.status.code === 0;
}

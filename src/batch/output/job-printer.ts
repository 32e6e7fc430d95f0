import { isatty } from 'node:tty';
import { type LiveView, NO_VIEW } from '../../report/live/live-view.ts';
import { escapeControlCharacters } from '../../report/text/format.ts';
import { writeAllBytes } from './copy-output.ts';
import type { JobOutput } from './job-output.ts';

export interface JobStreams {
  readonly stdout: JobOutput;
  readonly stderr: JobOutput;
  /**
   * Called before the first write of either stream, and then cleared. The callback may return a message to print first.
   */
  onFirstWrite?: () => string | undefined;
}

/** The output and the message to print when a job ends. */
interface PrintTask {
  readonly streams?: JobStreams;
  /** A message from bscale, printed after the streams. */
  readonly message?: string;
  /** Called once both streams are completely written. */
  readonly onPrinted?: () => void;
}

/** The number of pending print tasks, blocked by an earlier job or a slow reader, at which input is paused. */
const MAX_BACKLOG = 10_000;

/** Prints one job's output at a time, so that none is interleaved with another's or with the live view. */
export class JobPrinter {
  view: LiveView = NO_VIEW;
  readonly #onError: (error: unknown) => void;
  readonly #keepsOrder: boolean;
  /** For `--keep-order`: the ids of the jobs to print, from `#nextIndex` on. */
  #order: number[] = [];
  #nextIndex = 0;
  readonly #heldTasks = new Map<number, PrintTask>();
  #printChain: Promise<void> = Promise.resolve();
  /** The number of writes queued on `#printChain`. */
  #pendingWriteCount = 0;
  #onCapacity: (() => void) | undefined;
  #hasFailed = false;

  /** If `keepsOrder` is false, each job's output is printed as soon as it is added. */
  constructor(keepsOrder: boolean, onError: (error: unknown) => void) {
    this.#keepsOrder = keepsOrder;
    this.#onError = onError;
  }

  /** Appends `jobIds` to the print order, in ascending order. */
  appendToOrder(jobIds: readonly number[]): void {
    if (!this.#keepsOrder) return;
    this.#order = this.#order.slice(this.#nextIndex).concat(jobIds.toSorted((a, b) => a - b));
    this.#nextIndex = 0;
    this.#printReadyTasks();
  }

  /** Whether the job's output can be printed now, rather than after an earlier job's. */
  isNextInOrder(jobId: number): boolean {
    return !this.#keepsOrder || this.#order[this.#nextIndex] === jobId;
  }

  addTask(jobId: number, task: PrintTask): void {
    if (this.#keepsOrder) {
      this.#heldTasks.set(jobId, task);
      this.#printReadyTasks();
    } else {
      this.printRemaining(task);
    }
  }

  /** Resolves once the backlog is below `MAX_BACKLOG`. Supports one caller at a time. */
  waitForCapacity(): Promise<void> {
    return new Promise((resolve) => {
      this.#onCapacity = resolve;
      this.#checkCapacity();
    });
  }

  printMessage(message: string): void {
    this.printRemaining({ message });
  }

  printCommand(line: string): void {
    void this.#enqueueWrite(() => writeStderr(`${isatty(2) ? escapeControlCharacters(line) : line}\n`));
  }

  /** Prints the complete lines of a running attempt, and resolves when they are written. */
  printNewLines(streams: JobStreams): Promise<void> {
    const { stdout, stderr } = streams;
    if (!stdout.hasGrown && !stderr.hasGrown) return Promise.resolve();
    return this.#enqueueWrite(async () => {
      await announceFirstWrite(streams);
      await stdout.printCompleteLines();
      await stderr.printCompleteLines();
      // The live view would overwrite a line that ends in a carriage return.
      if (this.view !== NO_VIEW && areBothStreamsTty() && !(stdout.endsLine && stderr.endsLine))
        await writeStderr('\n');
      stdout.endsLine = stderr.endsLine = true;
    });
  }

  /** Prints an attempt's remaining output, regardless of the print order. */
  printRemaining({ streams, message, onPrinted }: PrintTask): void {
    const hasOutput = streams && (streams.stdout.hasUnprinted || streams.stderr.hasUnprinted);
    if (!message && !hasOutput) {
      onPrinted?.();
      return;
    }
    void this.#enqueueWrite(async () => {
      if (streams) {
        const { stdout, stderr } = streams;
        if (hasOutput) await announceFirstWrite(streams);
        await stdout.printRemaining();
        // The live view would overwrite an unfinished line.
        if (!stdout.endsLine && areBothStreamsTty()) await writeStderr('\n');
        await stderr.printRemaining();
        if (!stderr.endsLine && (message || isatty(2))) await writeStderr('\n');
      }
      onPrinted?.();
      if (message) await writeMessage(message);
    });
  }

  /** Prints all held tasks, and resolves when everything is written. */
  flush(): Promise<void> {
    for (const jobId of this.#order.splice(this.#nextIndex)) this.printRemaining(this.#heldTasks.get(jobId) ?? {});
    return this.#printChain;
  }

  #printReadyTasks(): void {
    for (;;) {
      const jobId = this.#order[this.#nextIndex] ?? 0;
      const task = this.#heldTasks.get(jobId);
      if (!task) break;
      this.#heldTasks.delete(jobId);
      this.#nextIndex++;
      this.printRemaining(task);
    }
    this.#checkCapacity();
  }

  #checkCapacity(): void {
    if (this.#hasFailed || this.#heldTasks.size + this.#pendingWriteCount < MAX_BACKLOG) this.#onCapacity?.();
  }

  #enqueueWrite(print: () => Promise<void>): Promise<void> {
    this.#pendingWriteCount++;
    this.#printChain = this.#printChain.then(async () => {
      if (this.#hasFailed) return;
      const showView = this.view.hide();
      try {
        await print();
      } catch (error) {
        this.#hasFailed = true;
        this.#onError(error);
      } finally {
        showView();
        this.#pendingWriteCount--;
        this.#checkCapacity();
      }
    });
    return this.#printChain;
  }
}

async function announceFirstWrite(streams: JobStreams): Promise<void> {
  const message = streams.onFirstWrite?.();
  streams.onFirstWrite = undefined;
  if (message) await writeMessage(message);
}

const writeMessage = (message: string) => writeStderr(`bscale: ${escapeControlCharacters(message)}\n`);
const areBothStreamsTty = () => isatty(1) && isatty(2);
const writeStderr = (text: string) => writeAllBytes(2, Buffer.from(text));

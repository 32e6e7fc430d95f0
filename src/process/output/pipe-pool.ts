import { closeSync, openSync } from 'node:fs';
import type { Launcher } from '../launch/launcher.ts';
import { readResourceLimits } from '../resource-limits.ts';

/** The non-blocking read descriptor of a pipe. */
export type Pipe = number;

const MAX_IDLE_PIPES = 16;
const PIPE_BYTES = 1 << 16;
/** The number of later pipes that are expected to fill after one job's output exceeds `PIPE_BYTES`. */
const OVERFLOW_WINDOW = 200;

/** Opens another descriptor for `pipe`, with independent `flags`. Linux only. */
export const reopenPipe = (pipe: Pipe, flags: number): number => openSync(`/proc/self/fd/${pipe}`, flags);

/** Reuses pipes that have no writer left, since Node cannot create one quickly. */
export class PipePool {
  readonly #idlePipes: Pipe[] = [];
  /** The pipe count that is near RLIMIT_NOFILE. A streaming pipe uses three descriptors, and other code needs some. */
  readonly #maxInUse = (readResourceLimits('self').NOFILE?.[0] ?? Infinity) / 8;
  #inUseCount = 0;
  #releasesSinceOverflow = Infinity;

  /** Whether reading more pipes would approach RLIMIT_NOFILE. */
  get isNearDescriptorLimit(): boolean {
    return this.#inUseCount > this.#maxInUse;
  }

  /** Whether a recent job wrote more than `PIPE_BYTES`. */
  get hasRecentOverflow(): boolean {
    return this.#releasesSinceOverflow < OVERFLOW_WINDOW;
  }

  /** Returns a pipe from the pool, or undefined if `launcher` cannot create pipes. */
  acquire(launcher: Launcher): Pipe | undefined {
    if (this.#idlePipes.length === 0) this.#idlePipes.push(...launcher.createPipes());
    const pipe = this.#idlePipes.pop();
    if (pipe !== undefined) this.#inUseCount++;
    return pipe;
  }

  /** Closes a `pipe` that other processes may still use. */
  discard(pipe: Pipe): void {
    this.#inUseCount--;
    closeSync(pipe);
  }

  /** Returns `pipe` to the pool. The pipe must be at EOF, after `byteCount` bytes were read. */
  release(pipe: Pipe, byteCount: number): void {
    this.#releasesSinceOverflow = byteCount > PIPE_BYTES ? 0 : this.#releasesSinceOverflow + 1;
    this.#inUseCount--;
    if (this.#idlePipes.length < MAX_IDLE_PIPES) this.#idlePipes.push(pipe);
    else closeSync(pipe);
  }

  close(): void {
    for (const pipe of this.#idlePipes.splice(0)) closeSync(pipe);
  }
}

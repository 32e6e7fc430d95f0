const NEVER_NOTIFIED = new Int32Array(new SharedArrayBuffer(4));

/** Blocks the calling thread, with a sub-millisecond precision that timers lack. */
export function sleepSync(milliseconds: number): void {
  Atomics.wait(NEVER_NOTIFIED, 0, 0, milliseconds);
}

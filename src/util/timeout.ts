import { setImmediate } from 'node:timers/promises';
import pTimeout from 'p-timeout';

export const TIMED_OUT = Symbol('timed out');

/** Resolves with the value of `promise`, or with `TIMED_OUT` after `timeoutMs`. */
export const raceWithTimeout = <T>(timeoutMs: number, promise: Promise<T>): Promise<T | typeof TIMED_OUT> =>
  pTimeout(promise, {
    milliseconds: Math.max(1, timeoutMs),
    // Timers run before I/O polling, so `setImmediate` lets data that is already in a pipe win the race.
    fallback: () => Promise.race([promise, setImmediate<typeof TIMED_OUT>(TIMED_OUT)]),
  });

import { setImmediate as nextTurn } from 'node:timers/promises';

/** A cooperative task. The generator yields undefined where it may be paused, and a promise where it must wait. */
export type Coroutine<T> = Generator<Promise<unknown> | undefined, T, void>;

/** The coroutine equivalent of `await`: `yield* awaitPromise(promise)`. */
export function* awaitPromise<T>(promise: Promise<T>): Coroutine<T> {
  let result: T | undefined;
  yield promise.then((value) => (result = value));
  return result as T;
}

const TIME_SLICE_MS = 2;

/**
 * Runs `coroutine`, and returns synchronously if it completes within `TIME_SLICE_MS` without waiting. Otherwise it
 * continues in time slices, between which the event loop runs.
 */
export function runCoroutine<T>(coroutine: Coroutine<T>): T | Promise<T> {
  for (const deadline = performance.now() + TIME_SLICE_MS; ;) {
    const step = coroutine.next();
    if (step.done) return step.value;
    if (step.value || performance.now() > deadline)
      return (step.value ?? nextTurn()).then(() => runCoroutine(coroutine));
  }
}

// Estimates the time by which tracing delays each attempt. A ptrace stop lasts while the tracer waits for a CPU, while
// the tracer runs, and while the resumed thread waits for a CPU. The scheduler's statistics provide all three times.
import { readSchedulerStats } from '../linux/procfs.ts';

/** Tracing may delay an attempt by this fraction of its runtime, in addition to the base budget. */
const RUNTIME_FRACTION = 0.02;
/**
 * Only this fraction of a wait for a CPU counts as a delay: the tracer and a tracee often wait for each other's CPU
 * time, and an untraced job would wait too.
 */
const RUN_QUEUE_WEIGHT = 0.5;
/** The interval between samples. Reading the scheduler statistics at every stop would double the cost of tracing. */
const SAMPLE_INTERVAL_MS = 5;

/** The state of one thread at the last sample. */
export interface ThreadSample {
  readonly tid: number;
  runQueueNs?: number;
  timeSliceCount?: number;
}

/** The stops of all attempts of this tracer thread since the last sample. */
const recentStops = new Map<ThreadSample, { readonly budget: TracingBudget; count: number }>();
let recentStopCount = 0;
let sampledAtMs = performance.now();
let previousTracerNs = readTracerNs();

/** Returns the time for which this tracer thread has run or waited for a CPU. */
function readTracerNs(): number {
  const { user, system } = process.threadCpuUsage();
  return 1000 * (user + system) + RUN_QUEUE_WEIGHT * readSchedulerStats('thread-self').runQueueNs;
}

/** Returns the run queue time of `thread` since its last sample that is due to `stopCount` stops, not to preemption. */
function measureResumeDelayNs(thread: ThreadSample, stopCount: number): number {
  const { runQueueNs, timeSliceCount } = readSchedulerStats(thread.tid);
  const addedNs = Math.max(0, runQueueNs - (thread.runQueueNs ?? 0));
  const addedSliceCount = timeSliceCount - (thread.timeSliceCount ?? 0);
  Object.assign(thread, { runQueueNs, timeSliceCount });
  return (RUN_QUEUE_WEIGHT * addedNs * stopCount) / Math.max(stopCount, addedSliceCount);
}

export class TracingBudget {
  #delaySeconds = 0;
  readonly #baseSeconds: number;
  readonly #startedAtMs = performance.now();

  constructor(baseSeconds: number) {
    this.#baseSeconds = baseSeconds;
  }

  get isExceeded(): boolean {
    const runtimeSeconds = (performance.now() - this.#startedAtMs) / 1000;
    return this.#delaySeconds > this.#baseSeconds + RUNTIME_FRACTION * runtimeSeconds;
  }

  recordStop(thread: ThreadSample): void {
    recentStops.getOrInsertComputed(thread, () => ({ budget: this, count: 0 })).count++;
    recentStopCount++;
    if (performance.now() - sampledAtMs >= SAMPLE_INTERVAL_MS) TracingBudget.#chargeRecentStops();
  }

  static #chargeRecentStops(): void {
    const tracerNs = readTracerNs();
    const tracerNsPerStop = (tracerNs - previousTracerNs) / recentStopCount;
    for (const [thread, { budget, count }] of recentStops)
      budget.#delaySeconds += (count * tracerNsPerStop + measureResumeDelayNs(thread, count)) / 1e9;
    recentStops.clear();
    recentStopCount = 0;
    sampledAtMs = performance.now();
    previousTracerNs = tracerNs;
  }
}

import {
  addRoundingTolerance,
  type InspectionResult,
  type Runner,
  type RunnerEvent,
  type SuspensionConstraints,
} from '../engine/runner.ts';
import { type Attempt, getRunningTime, isSideEffect, type PreemptionMethod } from '../model/attempt.ts';
import type { Job } from '../model/job.ts';
import type { Workload } from '../model/workload.ts';
import { getAt } from '../util/arrays.ts';
import { type HeapHandle, PriorityQueue } from '../util/priority-queue.ts';

const SUCCESS = { kind: 'exited', status: { code: 0 } } as const;
const KILLED = { kind: 'killed' } as const;

/** The maximum delay between a budget expiry, at which a replay requests progress, and a real run's reading of it. */
const PROGRESS_READ_DELAY_SECONDS = 0.02;

/** The seconds for which a launch at time `now` occupies its core before the job and its budget start. */
export type LaunchCost = number | ((now: number) => number);

/** Runs attempts on simulated time. Only this class reads the true runtimes, indexed by `job.position`. */
export class SimulatedRunner implements Runner<Job> {
  readonly #workload: Workload;
  /** A dense copy of the runtimes. Reading them from `#workload` in a policy's order would miss the CPU cache. */
  readonly #runtimes: readonly number[];
  readonly #launchCost: LaunchCost;
  readonly #completions = new PriorityQueue<Attempt>();
  /** The completion handles, indexed by each attempt's first core. An attempt without cores is never preempted. */
  readonly #heapHandles: (HeapHandle<Attempt> | undefined)[] = [];
  #events: RunnerEvent<Job>[] = [];
  #now = 0;
  #alarmTime = 0;

  constructor(workload: Workload, launchCost: LaunchCost = 0) {
    this.#workload = workload;
    this.#runtimes = workload.map(({ runtime }) => runtime);
    this.#launchCost = launchCost;
  }

  /** Advances the clock to the next event, or to `deadline` if that is earlier. Returns false if there is neither. */
  advance(deadline = Infinity): boolean {
    if (this.#events.length > 0) return true;
    const nextTime = Math.min(deadline, this.#alarmTime, this.#completions.firstKey);
    if (nextTime === Infinity) return false;
    this.#now = Math.max(this.#now, nextTime);
    return true;
  }

  now(): number {
    return this.#now;
  }

  setAlarm(time: number): void {
    this.#alarmTime = time;
  }

  drainEvents(): RunnerEvent<Job>[] {
    const events = this.#events;
    this.#events = [];
    const dueTime = addRoundingTolerance(this.#now);
    for (let attempt = this.#completions.popUpTo(dueTime); attempt; attempt = this.#completions.popUpTo(dueTime)) {
      const usage = attempt.isTraced
        ? { isSideEffectFree: getAt(this.#workload, attempt.job.position).nonPreemptible?.from !== 'kill' }
        : undefined;
      events.push({ type: 'ended', attempt, at: this.#now, exitResult: SUCCESS, usage });
    }
    return events;
  }

  start(attempt: Attempt): number {
    const cost = this.#launchCost;
    const startTime = this.#now + (typeof cost === 'number' ? cost : cost(this.#now));
    this.#scheduleCompletion(attempt, startTime);
    return startTime;
  }

  /** Implements `Runner.inspect`. In a replay, an attempt is not preemptible if it was not in the recorded run. */
  inspect(attempt: Attempt, method: PreemptionMethod, { exemptsSideEffects }: SuspensionConstraints): InspectionResult {
    const { nonPreemptible: blocker } = getAt(this.#workload, attempt.job.position);
    if (!blocker || getRunningTime(attempt, this.#now) <= blocker.after) return 'safe';
    const { from, reason } = blocker;
    const isBlocked = from === method || (isSideEffect(reason) && (method === 'kill' || exemptsSideEffects));
    return isBlocked ? { reason } : 'safe';
  }

  getProgress(attempt: Attempt): number | undefined {
    const { progress } = getAt(this.#workload, attempt.job.position);
    const maxReadTime = getRunningTime(attempt, this.#now) + PROGRESS_READ_DELAY_SECONDS;
    return progress?.findLast(([readAt]) => readAt <= maxReadTime)?.[1];
  }

  kill(attempt: Attempt): void {
    this.#cancelCompletion(attempt);
    this.#events.push({ type: 'ended', attempt, at: this.#now, exitResult: KILLED });
  }

  terminate(attempt: Attempt): void {
    this.kill(attempt);
  }

  suspend(attempt: Attempt): void {
    this.#cancelCompletion(attempt);
    const bytes = getAt(this.#workload, attempt.job.position).memory;
    if (bytes !== undefined) this.#events.push({ type: 'measured', attempt, bytes });
  }

  resume(attempt: Attempt): void {
    // An attempt that was only inspected still has its completion scheduled.
    this.#cancelCompletion(attempt);
    this.#scheduleCompletion(attempt, this.#now);
  }

  #scheduleCompletion(attempt: Attempt, time: number): void {
    const { position } = attempt.job;
    const remainingSeconds = (this.#runtimes[position] as number) - getRunningTime(attempt, this.#now);
    const heapHandle = this.#completions.push(attempt, time + remainingSeconds, position);
    if (attempt.core >= 0) this.#heapHandles[attempt.core] = heapHandle;
  }

  #cancelCompletion(attempt: Attempt): void {
    const heapHandle = this.#heapHandles[attempt.core];
    if (heapHandle?.item === attempt) this.#completions.remove(heapHandle);
  }
}

import { computeSmithRatio, type TimedJob } from '../model/workload.ts';
import { getAt, sortIndexesBy } from '../util/arrays.ts';
import { type HeapHandle, PriorityQueue } from '../util/priority-queue.ts';

// A job's level is its running time ÷ weight. The job finishes when its level reaches its runtime ÷ weight.

interface FluidJob {
  readonly index: number;
  readonly weight: number;
  readonly finishLevel: number;
  finishLevelHandle?: HeapHandle<FluidJob>;
  weightHandle?: HeapHandle<FluidJob>;
}

/** Jobs at the same level, whose levels increase at the same rate. */
class LevelGroup {
  readonly #byFinishLevel = new PriorityQueue<FluidJob>();
  readonly #byWeight = new PriorityQueue<FluidJob>();
  weight = 0;
  level: number;

  constructor(level: number) {
    this.level = level;
  }

  get size(): number {
    return this.#byFinishLevel.size;
  }

  get nextToFinish(): FluidJob | undefined {
    return this.#byFinishLevel.peek()?.item;
  }

  get heaviest(): FluidJob | undefined {
    return this.#byWeight.peek()?.item;
  }

  add(job: FluidJob): this {
    job.finishLevelHandle = this.#byFinishLevel.push(job, job.finishLevel);
    job.weightHandle = this.#byWeight.push(job, -job.weight);
    this.weight += job.weight;
    return this;
  }

  remove(job: FluidJob): void {
    this.#byFinishLevel.remove(job.finishLevelHandle);
    this.#byWeight.remove(job.weightHandle);
    this.weight -= job.weight;
  }

  /** Moves the smaller group into the larger, and returns the larger. */
  mergeGroup(other: LevelGroup): LevelGroup {
    if (other.size > this.size) return other.mergeGroup(this);
    for (let job = other.nextToFinish; job; job = other.nextToFinish) {
      other.remove(job);
      this.add(job);
    }
    return this;
  }
}

/** A running group, and the rate at which its level increases. */
interface RunningGroup {
  readonly group: LevelGroup;
  readonly speed: number;
}

const hasReached = (level: number, target: number) => level >= target * (1 - 1e-12);

/** Adds `group` to `stack`, the waiting groups with the lowest level last. No waiting group may have a lower level. */
function pushGroup(stack: LevelGroup[], group: LevelGroup): void {
  const top = stack.at(-1);
  if (top && hasReached(group.level, top.level)) stack[stack.length - 1] = top.mergeGroup(group);
  else stack.push(group);
}

/** Allocates `cores` from the lowest level up. A job whose share would exceed one core gets a dedicated core. */
function allocateCores(stack: LevelGroup[], cores: number): RunningGroup[] {
  const runningGroups: RunningGroup[] = [];
  for (let freeCores = cores; freeCores > 0 && stack.length > 0; freeCores--) {
    const group = stack.pop() as LevelGroup;
    const heaviest = group.heaviest as FluidJob;
    if (group.size > freeCores && (freeCores === 1 || heaviest.weight * freeCores < group.weight)) {
      return [...runningGroups, { group, speed: freeCores / group.weight }];
    }
    group.remove(heaviest);
    if (group.size > 0) stack.push(group);
    runningGroups.push({ group: new LevelGroup(group.level).add(heaviest), speed: 1 / heaviest.weight });
  }
  return runningGroups;
}

/** Returns the time until a job finishes or two levels meet, which changes the shares. */
function computeTimeToNextChange(runningGroups: readonly RunningGroup[], waitingLevel: number): number {
  const shared = runningGroups.find(({ group }) => group.size > 1);
  let time = Infinity;
  for (const { group, speed } of runningGroups) {
    time = Math.min(time, (Math.min(group.nextToFinish?.finishLevel ?? Infinity, waitingLevel) - group.level) / speed);
    if (shared && speed > shared.speed && group.level < shared.group.level) {
      time = Math.min(time, (shared.group.level - group.level) / (speed - shared.speed));
    }
  }
  return Math.max(0, time);
}

/** Returns the completion times when the released jobs of lowest level share the cores by weight. */
export function simulateFluidWsetf(jobs: readonly TimedJob[], cores: number): Float64Array {
  const completions = new Float64Array(jobs.length);
  const arrivals = sortIndexesBy(jobs, (job) => job.release).reverse();
  const getNextRelease = () => jobs[arrivals.at(-1) ?? -1]?.release ?? Infinity;
  const stack: LevelGroup[] = [];

  for (let now = 0; now < Infinity;) {
    while (getNextRelease() <= now) {
      const index = arrivals.pop() ?? 0;
      const job = getAt(jobs, index);
      pushGroup(stack, new LevelGroup(0).add({ index, weight: job.weight, finishLevel: computeSmithRatio(job) }));
    }
    const runningGroups = allocateCores(stack, cores);
    const untilRelease = getNextRelease() - now;
    const timeStep = Math.min(untilRelease, computeTimeToNextChange(runningGroups, stack.at(-1)?.level ?? Infinity));
    now = timeStep === untilRelease ? getNextRelease() : now + timeStep;

    for (const { group, speed } of runningGroups) {
      group.level += speed * timeStep;
      for (let job = group.nextToFinish; job && hasReached(group.level, job.finishLevel); job = group.nextToFinish) {
        completions[job.index] = now;
        group.remove(job);
      }
    }
    runningGroups.sort((a, b) => b.group.level - a.group.level);
    for (const { group } of runningGroups) if (group.size > 0) pushGroup(stack, group);
  }
  return completions;
}

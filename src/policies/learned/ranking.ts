import { getAt } from '../../util/arrays.ts';
import { MinHeap, NOT_IN_HEAP } from '../../util/min-heap.ts';
import { HeapHandle, PriorityQueue } from '../../util/priority-queue.ts';
import type { Candidate, RankedCandidate, Ranking } from '../policy.ts';
import { getJobEntry, type JobEntry } from './job-entry.ts';

/** The parts of the policy that the rankings use. */
interface Scorer {
  readonly model: { readonly version: number };
  /** Updates the entry's budget and times, and returns its index. */
  scoreEntry(entry: JobEntry): number;
  /** Whether delaying the job would extend the makespan. */
  isCritical(entry: JobEntry): boolean;
  /** Called when the job waits for the first time. */
  onArrival(entry: JobEntry): void;
  onRemove(entry: JobEntry): void;
}

/** The number of jobs rescored round-robin after each model change: `max` in a short queue, `min` in a long one. */
const RESCORE_RATE = { max: 16, min: 0.25, timesQueueLength: 16_000 } as const;
/** The rescoring rate is at most the typical running time ÷ this value, since reordering short jobs gains little. */
const SECONDS_PER_RESCORE = 0.005;
/** Limits rescoring, so that a decision takes a few milliseconds at worst. */
const MAX_CHECKS_PER_LOOKUP = 256;
/** The credit for rescoring a ranking's first job that each arrival adds. Each round-robin rescore adds 1. */
const CHECKS_PER_ARRIVAL = 1.5;
const MAX_UNSCORED = 1024;

/**
 * The waiting jobs of all rankings. Their scores change with the model, and rescoring all of them each time would be
 * quadratic. Instead, a ranking's first job is rescored until one stays first, which finds scores that decreased, and
 * the rest are rescored round-robin, which finds scores that increased. Both are rate-limited.
 */
export class WaitingJobs {
  readonly scorer: Scorer;
  readonly #rankings: IndexRanking[] = [];
  readonly #all: JobEntry[] = [];
  /** The jobs by age. Removal is lazy (when a job is first or has ended), so that a preempted job keeps its age. */
  readonly #byAge = new PriorityQueue<JobEntry>();
  readonly #weights = new WeightMultiset();
  /** The jobs to score once their batch is complete, since only then are their shared tokens known. */
  #unscored: JobEntry[] = [];
  #cursor = 0;
  #rescoreCredit = 0;
  #checkCredit = 0;
  #observationCount = 0;
  #squaredSecondsSum = 0;

  constructor(scorer: Scorer) {
    this.scorer = scorer;
  }

  get size(): number {
    return this.#all.length;
  }

  get maxWeight(): number {
    return this.#weights.max;
  }

  /** The job with the earliest release time, and among those the lowest position. */
  get oldest(): JobEntry | undefined {
    while (this.#byAge.size > 0 && !this.#byAge.peek()?.item?.ranking) this.#byAge.pop();
    return this.#byAge.peek()?.item;
  }

  /** The job with the longest critical path. */
  get longest(): JobEntry | undefined {
    let found: JobEntry | undefined;
    for (const { longest } of this.#rankings)
      if (longest && longest.criticalPath > (found?.criticalPath ?? -1)) found = longest;
    return found;
  }

  createRanking(): Ranking {
    const ranking = new IndexRanking(this);
    this.#rankings.push(ranking);
    return ranking;
  }

  add(entry: JobEntry): void {
    const { release, position, weight } = entry.candidate.job;
    if (!entry.hasArrived) {
      entry.hasArrived = true;
      this.#checkCredit += CHECKS_PER_ARRIVAL;
      this.scorer.onArrival(entry);
    }
    entry.waitingIndex = this.#all.push(entry) - 1;
    if (!entry.ageHandle?.item) entry.ageHandle = this.#byAge.push(entry, release, position);
    this.#weights.add(weight);
    if (this.#unscored.push(entry) >= MAX_UNSCORED) this.scoreNewEntries();
  }

  remove(entry: JobEntry): void {
    this.scorer.onRemove(entry);
    this.#weights.remove(entry.candidate.job.weight);
    const last = this.#all.pop() as JobEntry;
    if (last === entry) return;
    this.#all[entry.waitingIndex] = last;
    last.waitingIndex = entry.waitingIndex;
  }

  /** Drops the last reference to a job that has ended. */
  retireEntry(entry: JobEntry): void {
    this.#byAge.remove(entry.ageHandle);
  }

  scoreNewEntries(): void {
    if (this.#unscored.length === 0) return;
    for (const entry of this.#unscored) if (entry.scoreHeapIndex === NOT_IN_HEAP) entry.ranking?.scoreEntry(entry);
    this.#unscored = [];
  }

  rescoreAll(): void {
    for (const entry of this.#all) entry.ranking?.scoreEntry(entry);
  }

  /** Returns at most `maxCount` evenly spaced jobs, and the number of waiting jobs that each represents. */
  sampleEntries(maxCount: number): { entries: JobEntry[]; multiplicity: number } {
    const length = Math.min(maxCount, this.size);
    const multiplicity = this.size / length;
    const entries = Array.from({ length }, (_, index) => getAt(this.#all, Math.floor((index + 0.5) * multiplicity)));
    return { entries, multiplicity };
  }

  /** Records a `runningTime` in seconds. Short running times lower the rescoring rate. */
  recordRunningTime(runningTime: number): void {
    this.#observationCount++;
    this.#squaredSecondsSum += runningTime ** 2;
  }

  /** Rescores the next few jobs, after the model has changed. */
  rescoreRoundRobin(): void {
    const { size } = this;
    const rate = Math.min(RESCORE_RATE.max, Math.max(RESCORE_RATE.min, RESCORE_RATE.timesQueueLength / size));
    // The root mean square stays high if a few jobs are long, and then the order matters.
    const typicalSeconds = Math.sqrt(this.#squaredSecondsSum / this.#observationCount) || Infinity;
    const rescoreCount = Math.min(size, rate, typicalSeconds / SECONDS_PER_RESCORE);
    this.#checkCredit += rescoreCount;
    for (this.#rescoreCredit += rescoreCount; this.#rescoreCredit >= 1; this.#rescoreCredit--) {
      this.#cursor = (this.#cursor + 1) % size;
      const entry = this.#all[this.#cursor] as JobEntry;
      if (entry.version !== this.scorer.model.version) entry.ranking?.scoreEntry(entry);
    }
  }

  /** Returns the first entry of `heap`, once its score is current or the credit is exhausted. */
  findFirstEntry(heap: MinHeap<JobEntry>): JobEntry | undefined {
    const { version } = this.scorer.model;
    for (let checks = 0; ; checks++) {
      const entry = heap.peek();
      if (!entry) return undefined;
      if (entry.version === version || checks >= MAX_CHECKS_PER_LOOKUP || this.#checkCredit < 1) {
        // The entry is marked as current, so that a repeated call returns the same entry.
        entry.version = version;
        return entry;
      }
      this.#checkCredit--;
      entry.ranking?.scoreEntry(entry);
    }
  }
}

/** The keys of jobs that precede every Gittins index. */
const STARVING_KEY = -Infinity;
const CRITICAL_KEY = -Number.MAX_VALUE;

function setScoreHeapIndex(entry: JobEntry, index: number): void {
  entry.scoreHeapIndex = index;
}

function setPathHeapIndex(entry: JobEntry, index: number): void {
  entry.pathHeapIndex = index;
}

/** Orders starving jobs first (by position), then critical jobs (longest path first), then the rest by index. */
class IndexRanking implements Ranking {
  readonly #byScore = new MinHeap(setScoreHeapIndex);
  readonly #byPath = new MinHeap(setPathHeapIndex);
  readonly #waiting: WaitingJobs;

  constructor(waiting: WaitingJobs) {
    this.#waiting = waiting;
  }

  get longest(): JobEntry | undefined {
    return this.#byPath.peek();
  }

  add(candidate: Candidate): void {
    const entry = getJobEntry(candidate);
    entry.ranking = this;
    this.#waiting.add(entry);
  }

  remove(candidate: Candidate): void {
    const entry = getJobEntry(candidate);
    entry.ranking = undefined;
    this.#byScore.remove(entry.scoreHeapIndex);
    this.#byPath.remove(entry.pathHeapIndex);
    this.#waiting.remove(entry);
  }

  getFirst(): RankedCandidate | undefined {
    const waiting = this.#waiting;
    waiting.scoreNewEntries();
    const hasCritical = this.longest && waiting.scorer.isCritical(this.longest);
    const longest = hasCritical ? waiting.findFirstEntry(this.#byPath) : undefined;
    const best = waiting.findFirstEntry(this.#byScore);
    if (!best) return undefined;
    const key = this.#byScore.firstKey;
    if (longest && key !== STARVING_KEY && waiting.scorer.isCritical(longest)) {
      return new HeapHandle(CRITICAL_KEY, -longest.criticalPath, longest.candidate);
    }
    return new HeapHandle(key, this.#byScore.firstTieBreaker, best.candidate);
  }

  scoreEntry(entry: JobEntry): void {
    const { position } = entry.candidate.job;
    const index = this.#waiting.scorer.scoreEntry(entry);
    const size = getSizeTieBreaker(entry);
    if (entry.isPromoted) this.#byScore.set(entry.scoreHeapIndex, entry, STARVING_KEY, position);
    else this.#byScore.set(entry.scoreHeapIndex, entry, -index, entry.tieBreaker ?? position + size);
    this.#byPath.set(entry.pathHeapIndex, entry, -entry.criticalPath, position - size);
  }
}

/** Returns a tie-breaker that increases with the job's first varying covariate, such as its input size. */
function getSizeTieBreaker({ features: { covariates, levels } }: JobEntry): number {
  const index = covariates.findIndex((covariate) => covariate.varies);
  // The low 32 bits are left for the position, which breaks remaining ties.
  return index < 0 ? 0 : Math.round((levels[index] as number) * 64) * 2 ** 32;
}

/** A multiset of weights that tracks its maximum. */
class WeightMultiset {
  readonly #counts = new Map<number, { jobCount: number; heapHandle: HeapHandle<number> }>();
  readonly #order = new PriorityQueue<number>();

  get max(): number {
    return -this.#order.firstKey;
  }

  add(weight: number): void {
    const count = this.#counts.get(weight);
    if (count) count.jobCount++;
    else this.#counts.set(weight, { jobCount: 1, heapHandle: this.#order.push(weight, -weight) });
  }

  remove(weight: number): void {
    const count = this.#counts.get(weight);
    if (!count || --count.jobCount > 0) return;
    this.#order.remove(count.heapHandle);
    this.#counts.delete(weight);
  }
}

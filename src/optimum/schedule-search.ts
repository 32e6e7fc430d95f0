import { computeWeightedSum } from '../model/workload.ts';
import { getAt, sortIndexesBy } from '../util/arrays.ts';
import { createSeededRandom } from '../util/random.ts';
import { type OfflineScheduler, type Priority, toPriorityFunction } from './priority-scheduler.ts';

/** Local search is skipped if the cost is within this relative distance of the lower bound. */
const NARROW_INTERVAL = 1e-3;
/** The maximum number of jobs simulated over all moves. A count, unlike a timeout, keeps reports deterministic. */
const MAX_SIMULATED_JOBS = 150_000;
const MAX_MOVES = 3000;

/** Returns the amount of the pool that the job with index `job` occupies while it runs. */
export type JobSizeFunction = (job: number) => number;

const findCheapest = <T extends { cost: number }>(schedules: T[]) =>
  schedules.reduce((best, schedule) => (schedule.cost < best.cost ? schedule : best));

const evaluatePriority = ({ jobs, simulate }: OfflineScheduler, priority: Priority) => ({
  priority,
  cost: computeWeightedSum(jobs, simulate(priority)),
});

/** Tries ordering by size × runtime and by size × remaining time for each of `sizes`, and then local search. */
export function findBestSchedule(scheduler: OfflineScheduler, sizes: readonly JobSizeFunction[], lower: number) {
  const { jobs } = scheduler;
  const byRuntime = sizes.map((getSize) => {
    const order = sortIndexesBy(jobs, ({ runtime, weight }, job) => (runtime * getSize(job)) / weight);
    return { order, ...evaluatePriority(scheduler, toPriorityFunction(order)) };
  });
  const byRemaining = sizes.map((getSize) =>
    evaluatePriority(scheduler, (job, remaining) => (remaining * getSize(job)) / getAt(jobs, job).weight),
  );
  const best = findCheapest([...byRuntime, ...byRemaining]);
  const moveCount = Math.min(MAX_MOVES, Math.floor(MAX_SIMULATED_JOBS / jobs.length));
  if (best.cost <= lower * (1 + NARROW_INTERVAL) || moveCount < jobs.length / 10) return best;
  return findCheapest([best, improveOrder(scheduler, findCheapest(byRuntime).order, moveCount)]);
}

/** Improves a priority order by moving one job a short distance at a time, and returns the best schedule found. */
function improveOrder(scheduler: OfflineScheduler, initialOrder: readonly number[], moveCount: number) {
  // A small instance has fewer permutations than moves, so the costs are cached.
  const costs = new Map<string, number>();
  const getCost = (order: readonly number[]) =>
    costs.getOrInsertComputed(order.join(), () => evaluatePriority(scheduler, toPriorityFunction(order)).cost);
  const random = createSeededRandom(initialOrder.length);
  const maxDistance = 2 * scheduler.cores + 2;

  let best = { order: initialOrder, cost: getCost(initialOrder) };
  for (let move = 0; move < moveCount; move++) {
    const order = [...best.order];
    const from = Math.floor(random() * order.length);
    const to = Math.max(0, from + Math.round((2 * random() - 1) * maxDistance));
    order.splice(to, 0, ...order.splice(from, 1));
    const cost = getCost(order);
    if (cost <= best.cost) best = { order, cost };
  }
  return { priority: toPriorityFunction(best.order), cost: best.cost };
}

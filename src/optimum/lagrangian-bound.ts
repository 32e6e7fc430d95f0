import { computeSmithRatio, type TimedJob } from '../model/workload.ts';
import { getAt, sortIndexesBy, sumBy } from '../util/arrays.ts';
import { createOneCoreScheduler, toPriorityFunction } from './priority-scheduler.ts';

/** The maximum value of jobs × breakpoints × rounds, which bounds the computation time. */
const MAX_OPERATIONS = 6_000_000;
const MAX_BREAKPOINTS = 100;
const MAX_ROUNDS = 300;
const MIN_ROUNDS = 20;

/** A price change: a core-second before `time` costs `multiplier` more than a core-second after `time`. */
interface Breakpoint {
  readonly time: number;
  multiplier: number;
}

/**
 * Returns a lower bound by Lagrangian relaxation of the core capacity, ignoring releases. Core time has a price, each
 * job independently takes its cheapest start, and the price of the total capacity is subtracted. Without releases some
 * optimal schedule never preempts, so any prices give a valid bound. Raising the prices where demand exceeds capacity
 * tightens the bound.
 */
export function computeLagrangianBound(jobs: readonly TimedJob[], cores: number): number {
  const rounds = Math.min(MAX_ROUNDS, Math.floor(MAX_OPERATIONS / (jobs.length * MAX_BREAKPOINTS)));
  if (rounds < MIN_ROUNDS) return 0;
  const breakpoints = createInitialBreakpoints(jobs, cores);
  let best = 0;
  for (let round = 0; round < rounds; round++) {
    const starts = findCheapestStarts(jobs, breakpoints);
    const capacityValue = cores * sumBy(breakpoints, ({ time, multiplier }) => time * multiplier);
    best = Math.max(best, sumBy(starts, ({ cost }) => cost) - capacityValue);

    const step = 0.5 * 0.02 ** (round / rounds);
    for (const breakpoint of breakpoints) {
      const usedCoreTime = sumBy(starts, ({ start, runtime }) =>
        Math.max(0, Math.min(runtime, breakpoint.time - start)),
      );
      breakpoint.multiplier *= Math.exp(step * Math.min(1, usedCoreTime / (cores * breakpoint.time) - 1));
    }
  }
  return best;
}

/** Returns initial prices from Smith's list schedule, where a core-second delays each later job by 1 ÷ `cores`. */
function createInitialBreakpoints(jobs: readonly TimedJob[], cores: number): Breakpoint[] {
  const order = sortIndexesBy(jobs, computeSmithRatio);
  const released = jobs.map((job) => ({ ...job, release: 0 }));
  const completions = createOneCoreScheduler(released, cores).simulate(toPriorityFunction(order));
  const stride = Math.ceil(jobs.length / MAX_BREAKPOINTS);
  const breakpoints: Breakpoint[] = [];
  let multiplier = 0;
  for (const [position, index] of order.entries()) {
    const { weight, runtime } = getAt(jobs, index);
    const time = getAt(completions, index) - runtime;
    multiplier += weight / cores;
    // The last start times are far apart, so each of them gets a breakpoint.
    const needsBreakpoint = position % stride === 0 || position >= jobs.length - 2 * Math.min(cores, 10);
    if (!needsBreakpoint || time <= (breakpoints.at(-1)?.time ?? 0)) continue;
    breakpoints.push({ time, multiplier });
    multiplier = 0;
  }
  return breakpoints;
}

/**
 * Finds each job's cheapest start time. The cost is piecewise linear and prices never rise, so only time 0 and the
 * breakpoints are evaluated.
 */
function findCheapestStarts(jobs: readonly TimedJob[], breakpoints: readonly Breakpoint[]) {
  // Segment i starts at times[i] and costs rates[i] per second; totals[i] is the price of one core up to its start.
  const times = [0, ...breakpoints.map(({ time }) => time)];
  const rates = [0];
  const totals = [0];
  const getCumulativePrice = (time: number, segment: number) =>
    (totals[segment] as number) + (rates[segment] as number) * (time - (times[segment] as number));
  for (const { multiplier } of breakpoints.toReversed()) rates.unshift(getAt(rates, 0) + multiplier);
  for (const [segment, { time }] of breakpoints.entries()) totals.push(getCumulativePrice(time, segment));

  return jobs.map(({ weight, runtime }) => {
    const best = { start: 0, runtime, cost: Infinity };
    for (let segment = 0, endSegment = 0; segment < times.length; segment++) {
      const start = times[segment] as number;
      const end = start + runtime;
      while ((times[endSegment + 1] ?? Infinity) <= end) endSegment++;
      const cost = weight * end + (getCumulativePrice(end, endSegment) - (totals[segment] as number));
      if (cost >= best.cost) continue;
      best.start = start;
      best.cost = cost;
    }
    return best;
  });
}

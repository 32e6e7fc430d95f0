/**
 * Returns the minimum cost over all schedules that preempt only at integer times, for a few jobs with integer runtimes
 * and releases. A preempted job releases only its cores. Sets of jobs are bit masks.
 */
export function computeBruteForceCost(jobs, { cores, totalMemory = Infinity, resources = {} }) {
  const lastRelease = Math.max(...jobs.map((job) => job.release));
  const sets = Array.from({ length: 2 ** jobs.length }, (_, set) => jobs.filter((_, job) => set & (1 << job)));
  const sumPerSubset = (getAmount) => sets.map((subset) => subset.reduce((sum, job) => sum + (getAmount(job) ?? 0), 0));
  const weights = sumPerSubset((job) => job.weight);
  const widths = sumPerSubset(({ cpus = 1 }) => (cpus === 'all' ? cores : cpus));
  const limits = [
    [sumPerSubset((job) => job.memory), totalMemory],
    ...Object.entries(resources).map(([name, count]) => [sumPerSubset((job) => job.needs?.[name]), count]),
  ];
  const canBeLive = sets.map((_, set) => limits.every(([claimed, limit]) => claimed[set] <= limit));
  const dependencies = jobs.map(({ after = [] }) => after.reduce((set, job) => set | (1 << job), 0));

  // A state encodes each job's remaining seconds as one digit of a number in radix `base`.
  const base = Math.max(...jobs.map((job) => job.runtime)) + 1;
  const getDigitUnit = (job) => base ** jobs.indexOf(job);
  const units = jobs.map(getDigitUnit);
  const stateDecrements = sumPerSubset(getDigitUnit);
  const costCache = Array.from({ length: lastRelease + 1 }, () => new Map([[0, 0]]));

  function computeRemainingCost(time, state) {
    const cost = costCache[time].get(state);
    if (cost !== undefined) return cost;
    let [unfinished, started, ready] = [0, 0, 0];
    for (let job = 0; job < jobs.length; job++) {
      const seconds = Math.floor(state / units[job]) % base;
      if (seconds > 0) unfinished |= 1 << job;
      if (seconds > 0 && seconds < jobs[job].runtime) started |= 1 << job;
    }
    for (let job = 0; job < jobs.length; job++) {
      if (jobs[job].release <= time && !(dependencies[job] & unfinished)) ready |= (1 << job) & unfinished;
    }
    const next = Math.min(time + 1, lastRelease);
    let best = time < lastRelease ? computeRemainingCost(next, state) : Infinity;
    // This loop visits every non-empty subset of `ready`.
    for (let selected = ready; selected > 0; selected = (selected - 1) & ready) {
      if (widths[selected] > cores || !canBeLive[selected | started]) continue;
      best = Math.min(best, computeRemainingCost(next, state - stateDecrements[selected]));
    }
    costCache[time].set(state, weights[unfinished] + best);
    return weights[unfinished] + best;
  }
  return computeRemainingCost(0, sumPerSubset((job) => job.runtime * getDigitUnit(job)).at(-1));
}

import { type Capacity, getUnitCount, getWidth, ONE_CORE } from '../model/claims.ts';
import { isFraction, PARTS_PER_UNIT, toUnitParts } from '../model/shared-units.ts';
import { getJobClaims, type TimedJob } from '../model/workload.ts';
import { findMax, getAt } from '../util/arrays.ts';

/** The capacity of one resource, and the amount of it that each job claims. */
export interface ResourceDemand {
  readonly capacity: number;
  /** The claimed amounts, indexed by job. */
  readonly amounts: Float64Array;
  /** Whether a job claims a fraction of a unit. `capacity` and `amounts` are then scaled by `PARTS_PER_UNIT`. */
  readonly isInParts?: boolean;
}

/** The claims of a list of jobs, grouped by resource. */
export class Demand {
  readonly cores: ResourceDemand;
  /** Memory and counted resources that at least one job claims. */
  readonly otherResources: readonly ResourceDemand[];

  constructor(jobs: readonly TimedJob[], pool: Capacity) {
    const createResource = (capacity = 0): ResourceDemand => ({ capacity, amounts: new Float64Array(jobs.length) });
    const resources = new Map<string, ResourceDemand>();
    let memory: ResourceDemand | undefined;
    this.cores = createResource(pool.cores);
    for (const [index, job] of jobs.entries()) {
      const claims = getJobClaims(pool, job) ?? ONE_CORE;
      this.cores.amounts[index] = getWidth(claims, pool.cores);
      if (claims.memory > 0) {
        memory ??= createResource(pool.totalMemory);
        memory.amounts[index] = claims.memory;
      }
      for (const [name, count] of Object.entries(claims.needs)) {
        resources.getOrInsertComputed(name, () => createResource(getUnitCount(pool, name))).amounts[index] = count;
      }
    }
    this.otherResources = [...Array.from(resources.values(), toIntegerAmounts), ...(memory ? [memory] : [])];
  }

  getCoreCount(job: number): number {
    return getAt(this.cores.amounts, job);
  }

  /** Returns the largest fraction of any one resource that `job` claims. */
  getDominantShare(job: number): number {
    const getShare = ({ capacity, amounts }: ResourceDemand) => getAt(amounts, job) / capacity;
    return findMax(this.otherResources, getShare, getShare(this.cores));
  }
}

function toIntegerAmounts(resource: ResourceDemand): ResourceDemand {
  const { capacity, amounts } = resource;
  if (!amounts.some(isFraction)) return resource;
  return {
    capacity: Math.ceil(capacity) * PARTS_PER_UNIT,
    amounts: amounts.map((count) => count && toUnitParts(count)),
    isInParts: true,
  };
}

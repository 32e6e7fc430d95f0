// Prevents jobs with large claims from starving behind jobs with small claims.
import { isShareFree, type Resource, type Shares } from '../pool/resource.ts';
import { canFitShare } from './planned-capacity.ts';

/** Per core of the pool, the number of later, narrower jobs that may start before a wide job is promoted. */
const OVERTAKES_PER_CORE = 2;

/** The state of one waiting job that did not fit or was overtaken. */
export class WaitRecord {
  /** Whether the job was overtaken too often, and now precedes the policy's order. */
  isPromoted = false;
  /** The time of the job's first backfill reservation. */
  firstReservationTime: number | undefined;
  /** The resources that the job has lacked, which stay reserved for the job. */
  readonly #reservedResources = new Set<Resource>();
  #overtakeCount = 0;

  /**
   * The upper bound on the reservation time. A promoted job's reservation is never postponed, since predictions can be
   * wrong repeatedly.
   */
  get maxReservationTime(): number {
    return (this.isPromoted ? this.firstReservationTime : undefined) ?? Infinity;
  }

  /**
   * Returns the part of the job's `shares` to reserve. Resources are reserved one at a time and `cores` last, so that a
   * job that waits for a GPU does not block jobs that need none.
   */
  selectSharesToReserve(shares: Shares, cores: Resource): Shares {
    const reserved = this.#reservedResources;
    const missing = shares.filter((share) => share.resource !== cores && !canFitShare(share));
    if (!missing[0]) return shares;
    if (!missing.some(({ resource }) => reserved.has(resource))) reserved.add(missing[0].resource);
    return shares.filter(({ resource }) => reserved.has(resource));
  }

  /** Records that a later, narrower job started first. Returns true if that promotes this job. */
  recordOvertake(coreCount: number): boolean {
    if (this.isPromoted || ++this.#overtakeCount < OVERTAKES_PER_CORE * coreCount) return false;
    this.isPromoted = true;
    this.firstReservationTime = undefined;
    return true;
  }
}

/** Whether the shares `granted` to a narrower job include some that a job waiting for `requested` could have used. */
export function isOvertake(requested: Shares, granted: Shares): boolean {
  let isContested = false;
  let isWider = false;
  for (const share of requested) {
    const other = granted.find(({ resource }) => resource === share.resource);
    // The waiting job could not have started, even without the narrower job.
    if (!other && !isShareFree(share)) return false;
    isContested ||= other !== undefined;
    isWider ||= share.amount > (other?.amount ?? 0);
  }
  return isContested && isWider;
}

// EASY backfilling. The highest-ranked job that does not fit gets a reservation at the time when running jobs are
// expected to have freed enough. A later job may start if it is expected to end by then, or uses only the surplus.
import type { Resource, Shares } from '../pool/resource.ts';

/** The shares that a job holds, and when the job is expected to release them. */
export interface Allocation {
  readonly shares: Shares;
  readonly endTime: number;
}

/**
 * The reservations of one plan, by resource. `time` is when the reserving job is expected to fit, and `surplus` is the
 * amount that will be free at `time` beyond that job's claim.
 */
export type Reservations = Map<Resource, { readonly time: number; surplus: number }>;

/** Reserves the `requested` shares. Returns the time of the reservation, which is at most `maxTime`. */
export function addReservation(
  reservations: Reservations,
  requested: Shares,
  allocations: readonly Allocation[],
  maxTime: number,
): number {
  const entries = requested.map(({ resource, amount }) => ({ resource, surplus: resource.available - amount }));
  const hasDeficit = () => entries.some(({ surplus }) => surplus < 0);
  let time = -Infinity;
  for (const { shares, endTime } of allocations.toSorted((a, b) => a.endTime - b.endTime)) {
    if (endTime > time && !hasDeficit()) break;
    time = endTime;
    for (const entry of entries)
      entry.surplus += shares.find(({ resource }) => resource === entry.resource)?.amount ?? 0;
  }
  // Suspended attempts hold any remaining deficit, and their end times are unknown.
  time = hasDeficit() ? -Infinity : Math.min(time, maxTime);
  for (const { resource, surplus } of entries) reservations.set(resource, { time, surplus });
  return time;
}

/** Returns whether a job may hold `shares` until `endTime` without delaying a reservation, and deducts them if so. */
export function tryBackfill(reservations: Reservations, { shares, endTime }: Allocation): boolean {
  const conflicts = shares.flatMap(({ resource, amount }) => {
    const reservation = reservations.get(resource);
    return !reservation || (endTime <= reservation.time && endTime < Infinity) ? [] : [{ reservation, amount }];
  });
  if (conflicts.some(({ reservation, amount }) => amount > reservation.surplus)) return false;
  for (const { reservation, amount } of conflicts) reservation.surplus -= amount;
  return true;
}

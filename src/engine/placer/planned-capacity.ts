// Tracks the capacity that will be free after the current plan is executed. A resource's `held` changes only when the
// plan is executed.
import { isFraction, type SharedUnits } from '../../model/shared-units.ts';
import type { Resource, ResourceShare, Shares } from '../pool/resource.ts';

export function resetPlannedCapacity(resource: Resource): void {
  resource.available = resource.size - resource.held;
  resource.reserved = 0;
  resource.plannedShared = undefined;
}

export function canFitShare(share: ResourceShare): boolean {
  const { available } = share.resource;
  if (share.amount <= available) return true;
  return isFraction(share.amount) && available === 0 && findSharedUnit(share) !== undefined;
}

export function allocateShares(shares: Shares): void {
  for (const share of shares)
    share.resource.available -= isFraction(share.amount) ? allocateFraction(share) : share.amount;
}

export function releaseShares(shares: Shares): void {
  for (const { resource, amount, unit } of shares) {
    if (!isFraction(amount)) resource.available += amount;
    else if (getSharedUnits(resource).remove(unit, amount)) resource.available++;
  }
}

export function reserveShares(shares: Shares): void {
  for (const { resource, amount } of shares) {
    resource.available -= Math.ceil(amount);
    resource.reserved += Math.ceil(amount);
  }
}

export function cancelReservations(resource: Resource): void {
  resource.available += resource.reserved;
  resource.reserved = 0;
}

/** Returns the number of whole units consumed: 0 or 1. */
function allocateFraction(share: ResourceShare): number {
  const unit = findSharedUnit(share);
  // A symbol is a placeholder for a unit that the plan starts to share, since only the pool picks the actual unit.
  getSharedUnits(share.resource).add(unit ?? share.unit ?? Symbol(), share.amount);
  return unit === undefined ? 1 : 0;
}

/** Finds a shared unit with capacity for the fraction. A live attempt cannot move to another unit. */
function findSharedUnit({ resource, amount, unit: heldUnit }: ResourceShare): unknown {
  const shared = getSharedUnits(resource);
  if (heldUnit === undefined) return shared.find(amount);
  return shared.find(amount, (unit) => (shared.has(heldUnit) ? unit === heldUnit : typeof unit === 'symbol'));
}

function getSharedUnits(resource: Resource): SharedUnits<unknown> {
  resource.plannedShared ??= resource.shared.clone();
  return resource.plannedShared;
}

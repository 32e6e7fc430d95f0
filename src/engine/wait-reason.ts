import type { WaitReason } from '../model/wait-reason.ts';
import type { Pool } from './pool/pool.ts';
import { exceedsPool, isShareFree } from './pool/resource.ts';
import type { SchedulingContext } from './scheduling-context.ts';
import type { JobState } from './states.ts';

/** Returns the reason why a job is not ready: a hold, a dependency, its release time or its retry delay. */
export function findReadinessBlocker(
  state: JobState,
  { backlog, now }: SchedulingContext,
): WaitReason<number> | undefined {
  const { job, retryTime } = state;
  if (state.held) return { reason: 'hold' };
  if (state.phase !== 'upcoming') return undefined;
  const isUnfinished = (id: number) => backlog.states.get(id) !== undefined;
  const id = job.after.find(isUnfinished) ?? job.afterAny?.find(isUnfinished);
  if (id !== undefined) return { reason: 'job', id, name: backlog.states.get(id)?.job.name ?? '' };
  if (job.release > now) return { reason: 'time', at: job.release };
  return retryTime > now ? { reason: 'retry', at: retryTime } : undefined;
}

/** Returns the claim that no node can grant at present, or undefined if the job lacks at most a free core. */
export function findUnsatisfiedClaim({ job, attempt }: JobState, pool: Pool): WaitReason<never> | undefined {
  let shortage: WaitReason<never> | undefined;
  let oversized: WaitReason<never> | undefined;
  // A suspended attempt holds all its claims except cores, and cannot change its node.
  for (const node of attempt ? [attempt.node] : pool.nodes.keys()) {
    const shares = attempt ? pool.getCoreShares(job.claims, node) : pool.getShares(job.claims, node);
    const tooLarge = shares.find(exceedsPool);
    const taken = shares.find((share) => share.resource !== pool.getNode(node).cores && !isShareFree(share));
    if (tooLarge) oversized ??= { ...tooLarge.resource.waitReason, tooLarge: true };
    else if (taken) shortage ??= taken.resource.waitReason;
    else return undefined;
  }
  return shortage ?? oversized;
}

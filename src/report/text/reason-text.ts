import type { KillReason, StartReason } from '../../model/attempt.ts';

/** The text for each reason why the policy started a job before the other waiting jobs. */
export const START_REASON_TEXT: Record<StartReason, string> = {
  shortest: 'predicted shortest',
  smallest: 'smallest input',
  unknown: 'no prediction yet',
  restart: 'larger budget',
  'in-order': 'next in order',
  critical: 'on the critical path',
  starving: 'waited longest',
};

export const KILL_REASON_TEXT: Record<KillReason, string> = {
  probe: 'to try jobs that may be shorter',
  shorter: 'for jobs predicted to be shorter',
};

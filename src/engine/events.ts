import type { Attempt, ExitStatus, Outcome, PreemptionBlocker, PreemptionMethod, Usage } from '../model/attempt.ts';
import type { FinalStatus, Job, JobCounters } from '../model/job.ts';

export type EngineEvent<J extends Job> =
  /** Emitted before the runner is asked to start the attempt. */
  | { readonly type: 'attempt-started'; readonly attempt: Attempt<J> }
  /** Emitted only after an asynchronous launch, with the attempt's actual start time and node. */
  | { readonly type: 'attempt-began'; readonly attempt: Attempt<J>; readonly node: string | undefined }
  | { readonly type: 'slice-started'; readonly attempt: Attempt<J>; readonly at: number }
  | { readonly type: 'slice-ended'; readonly attempt: Attempt<J>; readonly started: number; readonly at: number }
  | { readonly type: 'suspended'; readonly attempt: Attempt<J> }
  | { readonly type: 'resumed'; readonly attempt: Attempt<J> }
  /** The attempt was not preempted, because that would be unsafe. Emitted once per attempt and preemption method. */
  | {
      readonly type: 'preemption-blocked';
      readonly attempt: Attempt<J>;
      readonly from: PreemptionMethod;
      readonly blocker: PreemptionBlocker;
    }
  | {
      readonly type: 'progressed';
      readonly attempt: Attempt<J>;
      readonly runningTime: number;
      readonly fraction: number;
    }
  | { readonly type: 'budget-expired'; readonly attempt: Attempt<J>; readonly counters: JobCounters }
  | { readonly type: 'budget-extended'; readonly attempt: Attempt<J> }
  | {
      readonly type: 'attempt-ended';
      readonly attempt: Attempt<J>;
      readonly at: number;
      readonly outcome: Outcome;
      readonly exit: ExitStatus | undefined;
      readonly usage: Usage | undefined;
    }
  | { readonly type: 'job-requeued'; readonly job: J; readonly counters: JobCounters }
  | {
      readonly type: 'job-ended';
      readonly job: J;
      readonly at: number;
      readonly status: FinalStatus;
      /** The attempt that ended the job, if any. */
      readonly attempt: Attempt<J> | undefined;
      readonly exit: ExitStatus | undefined;
    };

export type EngineListener<J extends Job> = (event: EngineEvent<J>) => void;

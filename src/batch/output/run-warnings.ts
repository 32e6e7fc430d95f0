import type { EngineEvent } from '../../engine/events.ts';
import type { CommandJob } from '../../model/job.ts';

const MAX_ARGUMENTS_LENGTH = 500;
const MAX_NAME_LENGTH = 200;

const FAILED_AFTER_KILL =
  'failed after it was killed and restarted, possibly because of the killed attempt’s side effects: to avoid kills, use --no-restart or --preempt suspend';
const FAILED_AFTER_SUSPENSION =
  'failed after it was suspended, possibly because a timeout of its own expired meanwhile: to avoid suspensions, use --preempt none';

export const formatJobReference = (job: Pick<CommandJob, 'id' | 'name' | 'argumentText'>): string =>
  `job ${job.id} (${job.argumentText?.slice(0, MAX_ARGUMENTS_LENGTH) ?? job.name.slice(0, MAX_NAME_LENGTH)})`;

/**
 * Warns immediately when a job's result may differ from its result under xargs, so that the user can intervene. Only
 * the first job of each kind is reported; the run's summary lists the others.
 */
export class RunWarnings {
  readonly #reportedKinds = new Set<string>();
  /** The unfinished jobs that were killed without proof that they had no side effect. */
  readonly #killedIds = new Set<number>();
  /** The unfinished jobs whose current attempt has been suspended. */
  readonly #suspendedIds = new Set<number>();
  readonly #warn: (message: string) => void;

  constructor(warn: (message: string) => void) {
    this.#warn = warn;
  }

  handleEvent(event: EngineEvent<CommandJob>): void {
    if (event.type === 'suspended') {
      this.#suspendedIds.add(event.attempt.job.id);
    } else if (event.type === 'job-requeued') {
      this.#suspendedIds.delete(event.job.id);
    } else if (event.type === 'attempt-ended') {
      const { attempt, outcome, usage } = event;
      if (outcome === 'killed' && !usage?.isSideEffectFree) this.#killedIds.add(attempt.job.id);
      if (usage?.leftovers?.length) this.#warnOnce('orphans', attempt.job, formatOrphans(attempt.job, usage.leftovers));
    } else if (event.type === 'job-ended') {
      const { job, status } = event;
      if (this.#killedIds.delete(job.id) && status === 'failed') this.#warnOnce('kill', job, FAILED_AFTER_KILL);
      if (this.#suspendedIds.delete(job.id) && status === 'failed')
        this.#warnOnce('suspension', job, FAILED_AFTER_SUSPENSION);
    }
  }

  #warnOnce(kind: string, job: CommandJob, message: string): void {
    if (!this.#reportedKinds.has(kind)) this.#warn(`${formatJobReference(job)} ${message}`);
    this.#reportedKinds.add(kind);
  }
}

function formatOrphans({ id, leftovers }: CommandJob, programs: readonly string[]): string {
  const prefix = `left ${[...new Set(programs)].join(', ')} running`;
  if (leftovers === 'end') return `${prefix}, which bscale terminated (--leftovers end)`;
  return `${prefix} in the background: later output goes only to bscale logs ${id}; to terminate such processes, use --leftovers end`;
}

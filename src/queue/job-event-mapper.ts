import type { EngineEvent } from '../engine/events.ts';
import type { Attempt, ExitStatus } from '../model/attempt.ts';
import { type CommandJob, isCompletedStatus, isFailure, type Status } from '../model/job.ts';
import type { JobChange } from '../model/job-event.ts';
import type { Home } from '../storage/db/home.ts';

const ATTEMPT_EVENT_MAP = {
  'attempt-started': ['job-started', 'running'],
  suspended: ['job-suspended', 'suspended'],
  resumed: ['job-resumed', 'running'],
} as const;

/** Converts engine events to the job events that a queue's subscribers receive. */
export class JobEventMapper {
  /** The most recently ended attempt. The next event either requeues or ends its job. */
  #lastEnded: { readonly attempt: Attempt<CommandJob>; readonly hasNoOutput?: boolean } | undefined;
  readonly #home: Home;

  constructor(home: Home) {
    this.#home = home;
  }

  toJobEvent(event: EngineEvent<CommandJob>, run: number): JobChange | undefined {
    switch (event.type) {
      case 'attempt-started':
      case 'suspended':
      case 'resumed': {
        const [type, status] = ATTEMPT_EVENT_MAP[event.type];
        return { type, job: this.#buildJobState(event.attempt.job, run, status, event.attempt) };
      }
      case 'attempt-ended':
        this.#lastEnded = { attempt: event.attempt, hasNoOutput: event.usage?.hasNoOutput };
        return undefined;
      case 'job-requeued':
        return { type: event.type, job: this.#buildJobState(event.job, run, 'queued', this.#lastEnded?.attempt) };
      case 'job-ended':
        return { type: event.type, job: this.#buildJobState(event.job, run, event.status, event.attempt, event.exit) };
      default:
        return undefined;
    }
  }

  #buildJobState(job: CommandJob, run: number, status: Status, attempt?: Attempt<CommandJob>, exit?: ExitStatus) {
    const hasOutput = attempt && !(attempt === this.#lastEnded?.attempt && this.#lastEnded.hasNoOutput);
    return {
      id: job.id,
      run,
      name: job.name,
      status,
      attempt: attempt?.number ?? 0,
      runtime: attempt && isCompletedStatus(status) ? attempt.ran : null,
      exitCode: exit?.code ?? null,
      signal: exit?.signal ?? null,
      error: exit?.error ?? null,
      outputLabel: job.outputLabel ?? null,
      output: hasOutput ? this.#home.getOutputPaths(run, job.id, attempt.number) : null,
      ...(isFailure(status) && job.argumentText && { argumentText: job.argumentText }),
    };
  }
}

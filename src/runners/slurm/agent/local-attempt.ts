// Adapts an assignment to the local runner.
import { GPU } from '../../../model/claims.ts';
import type { Environment, ProcessAttributes } from '../../../model/job.ts';
import type { AttemptId } from '../../../process/attempt-label.ts';
import type { RealAttempt } from '../../shared/backend.ts';
import type { ClaimedResources } from '../../shared/claim-variables.ts';
import { RunFiles } from '../../shared/run-files.ts';
import type { Assignment } from '../messages.ts';
import { buildJobEnvironment } from './job-environment.ts';

/** A mutable `RealAttempt`. `cores` holds the pinned CPUs, which change when the attempt resumes on other slots. */
export type LocalAttempt = { -readonly [Key in keyof RealAttempt]: RealAttempt[Key] };

export function toLocalAttempt(assignment: Assignment): LocalAttempt {
  const { job, number, units } = assignment;
  const inheritedEnv = buildJobEnvironment(assignment);
  const gpus = units?.[GPU] && inheritedEnv.CUDA_VISIBLE_DEVICES?.split(',');
  return {
    // The agent itself outlives a supervisor, so the local runner needs no wrapper process for that.
    job: { ...job, inheritedEnv, inherited: selectNodeAttributes(job.inherited), restart: true },
    number,
    budget: Infinity,
    isTraced: assignment.isTraced,
    started: 0,
    cores: [],
    core: 0,
    node: 0,
    units: gpus ? { ...units, [GPU]: gpus } : units,
    sliceStart: 0,
    ran: 0,
  };
}

/** Selects `umask` and the soft `NOFILE`, which Node.js raises. The site's configuration sets the other limits. */
function selectNodeAttributes({ umask, limits }: ProcessAttributes = {}): ProcessAttributes {
  return { umask, limits: limits?.NOFILE && { NOFILE: [limits.NOFILE[0], null] } };
}

export class AgentFiles extends RunFiles {
  readonly #slots: readonly number[];
  readonly #jobSlot: number;

  constructor({ runToken, directory, output, slots, jobSlot }: Assignment) {
    super(runToken, directory, (_job, _attempt, stream) => output[stream]);
    this.#slots = slots;
    this.#jobSlot = jobSlot;
  }

  /**
   * Returns the job slot that the supervisor assigned, since only the supervisor knows the slots of the other steps.
   */
  override getJobSlot(): number {
    return this.#jobSlot;
  }

  /** Returns the added variables, in which `BSCALE_CPUS` counts the job's slots, not their hardware threads. */
  override getAddedVariables(attempt: AttemptId & ClaimedResources): Environment {
    return super.getAddedVariables({ ...attempt, cores: this.#slots });
  }
}

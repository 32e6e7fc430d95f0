import { GPU } from '../../model/claims.ts';
import type { CommandJob } from '../../model/job.ts';
import { getAt } from '../../util/arrays.ts';
import type { RealAttempt } from '../shared/backend.ts';
import type { AllocatedNode, Allocation } from './allocation.ts';
import { type GenericResource, MEBIBYTE } from './scontrol-job.ts';
import { type SlotSubset, selectSlotItems } from './slots.ts';

/** The resources that an attempt's step requests from Slurm, and the job's share of them. */
export interface StepPlan {
  readonly srunOptions: readonly string[];
  /** The job's share, as exported in its environment. `mebibytes` of 0 means no per-job limit. */
  readonly cpus: number;
  readonly mebibytes: number;
  /** The job's share of the step's CPUs. If undefined, the job may use all of them. */
  readonly slotSubset?: SlotSubset;
  /** The job's GPUs, as indexes into the step's GPUs. The field is absent on a node without GPUs. */
  readonly gpus?: readonly number[];
}

/**
 * The minimum memory limit of a step. The agent counts against it, so a lower limit could kill a job that stays within
 * its claim.
 */
const MIN_STEP_MEBIBYTES = 64;

const createGpuIndexes = (count: number): number[] => [...Array(count).keys()];

/**
 * Divides the nodes among steps. Where possible, each step requests only its job's share, and Slurm isolates the steps.
 * But a step holds its resources even while stopped unless steps overlap, and overlapping steps all get the same first
 * CPU and GPU. So overlapping steps request the whole node, and bscale selects the job's share.
 */
export class StepPlanner {
  readonly #allocation: Allocation;
  /** The names of the generic resources that some job claims. Any other is divided evenly among the slots. */
  readonly #claimedResources = new Set<string>();
  #usesOverlap: boolean;

  constructor(allocation: Allocation, jobs: Iterable<CommandJob>, suspends: boolean) {
    let stepsOutliveJobs = false;
    let jobsShareUnits = false;
    for (const { claims, leftovers } of jobs) {
      for (const [name, count] of Object.entries(claims?.needs ?? {})) {
        this.#claimedResources.add(name);
        jobsShareUnits ||= count < 1;
      }
      stepsOutliveJobs ||= leftovers === 'keep';
    }
    const slotsShareUnits = allocation.nodes.some(({ resources, cores }) =>
      resources.some(({ name, count }) => !this.#claimedResources.has(name) && count < cores.length),
    );
    this.#allocation = allocation;
    this.#usesOverlap = suspends || stepsOutliveJobs || slotsShareUnits || jobsShareUnits;
  }

  /** Makes later steps overlap. Call this method when a step outlives its job, and so keeps its CPUs. */
  switchToOverlap(): void {
    this.#usesOverlap = true;
  }

  planStep(attempt: RealAttempt): StepPlan {
    const node = getAt(this.#allocation.nodes, attempt.node);
    const { cpusPerTask, threadsPerCore } = this.#allocation;
    const width = attempt.cores.length;
    const mebibytes = getStepMebibytes(attempt.job);
    const overlaps = this.#shouldOverlap(attempt);
    const resources = node.resources.flatMap((resource) => {
      const count = this.#getResourceCount(attempt, node, resource);
      return count === 0 ? [] : [overlaps && resource.isCudaDeviceId ? resource : { ...resource, count }];
    });
    const excluded = this.#findNodesLacking(resources);
    return {
      srunOptions: [
        overlaps ? '--overlap' : '--exact',
        `--cpus-per-task=${overlaps ? node.cpus : Math.floor(width * node.cpusPerSlot)}`,
        // Unless this option is repeated, Slurm packs a step's CPUs onto fewer cores than it holds.
        ...(threadsPerCore ? [`--threads-per-core=${threadsPerCore}`] : []),
        `--mem=${mebibytes}M`,
        `--gres=${resources.map(({ name, count }) => `${name}:${count}`).join(',') || 'none'}`,
        ...(excluded.length > 0 ? [`--exclude=${excluded.join(',')}`] : []),
      ],
      cpus: Math.max(1, width * cpusPerTask),
      mebibytes,
      slotSubset: this.getSlotSubset(attempt),
      gpus: this.#selectGpus(attempt, node),
    };
  }

  /** Returns the slots to pin `attempt` to, if it needs pinning. They change when it resumes on other slots. */
  getSlotSubset(attempt: RealAttempt): SlotSubset | undefined {
    const shouldPin = this.#usesOverlap && this.#allocation.bindsTasks && attempt.cores.length > 0;
    return shouldPin ? toSlotSubset(attempt, getAt(this.#allocation.nodes, attempt.node)) : undefined;
  }

  /** Returns the nodes that lack `requested`. Such a node, if idle, can make Slurm reject a step for another node. */
  #findNodesLacking(requested: readonly GenericResource[]): string[] {
    const hasAll = ({ resources }: AllocatedNode) =>
      requested.every(({ name, count }) =>
        resources.some((available) => available.name === name && available.count >= count),
      );
    return this.#allocation.nodes.filter((node) => !hasAll(node)).map(({ name }) => name);
  }

  /**
   * Whether the step of `attempt` must overlap other steps. A job that claims no CPU must not take a CPU from other
   * jobs.
   */
  #shouldOverlap(attempt: RealAttempt): boolean {
    return this.#usesOverlap || attempt.cores.length === 0;
  }

  #getResourceCount({ job, cores }: RealAttempt, node: AllocatedNode, { name, count }: GenericResource): number {
    if (this.#claimedResources.has(name)) return Math.ceil(job.claims?.needs[name] ?? 0);
    return cores.length && Math.max(1, Math.floor((count * cores.length) / node.cores.length));
  }

  #selectGpus(attempt: RealAttempt, node: AllocatedNode): readonly number[] | undefined {
    const gpus = node.resources.find(({ name }) => name === GPU);
    if (!gpus) return undefined;
    if (!this.#shouldOverlap(attempt)) return createGpuIndexes(this.#getResourceCount(attempt, node, gpus));
    if (this.#claimedResources.has(GPU)) return attempt.units?.[GPU]?.map(Number) ?? [];
    return selectSlotItems(toSlotSubset(attempt, node), createGpuIndexes(gpus.count));
  }
}

/** The plan of a cleanup step, which overlaps the other steps on the node. */
export const CLEANUP_PLAN: StepPlan = { srunOptions: ['--overlap', '--mem=0M', '--gres=none'], cpus: 1, mebibytes: 0 };

/**
 * Returns the step's memory limit. With 0, a step may use all of the allocation's memory on the node, and reserves
 * none.
 */
function getStepMebibytes({ claims }: CommandJob): number {
  // Rounded down, so that claims that fit together in bytes also fit in mebibytes.
  const mebibytes = Math.floor((claims?.memory ?? 0) / MEBIBYTE);
  return mebibytes < MIN_STEP_MEBIBYTES ? 0 : mebibytes;
}

function toSlotSubset(attempt: RealAttempt, node: AllocatedNode): SlotSubset {
  return { slots: attempt.cores.map((core) => node.cores.indexOf(core)), of: node.cores.length };
}

import type { AllocatedNode } from './allocation.ts';
import { isNodeDown } from './controller.ts';
import type { Step } from './step.ts';

/** The number of consecutive launch failures that disables a node, even if Slurm reports it as healthy. */
const MAX_FAILED_LAUNCHES = 3;
/** The start time above which a step is reported as slow. On a healthy cluster, a step starts in less than a second. */
const SLOW_START_SECONDS = 5;
/** The minimum interval between slow-start warnings, since a slow controller delays the steps of all nodes. */
const SLOW_START_WARNING_INTERVAL_MS = 60_000;

const CANNOT_RUN_AGENT = /execve\(\)|Cannot find (module|package)|loading shared libraries/;

/** Reports node failures, and disables unusable nodes. */
export class NodeHealth {
  readonly #failedLaunches = new Map<AllocatedNode, number>();
  readonly #lostNodes = new Set<AllocatedNode>();
  #lastSlowStartWarningAt = -Infinity;
  readonly #warn: (message: string) => void;
  readonly #onNodeLost: (node: AllocatedNode) => void;

  constructor(warn: (message: string) => void, onNodeLost: (node: AllocatedNode) => void) {
    this.#warn = warn;
    this.#onNodeLost = onNodeLost;
  }

  isLost(node: AllocatedNode): boolean {
    return this.#lostNodes.has(node);
  }

  /** Warns about a slow start, because srun can wait silently for minutes. */
  watchStart(node: AllocatedNode, jobId: number, step: Step): void {
    const timer = setTimeout(() => {
      if (step.wasAssigned || performance.now() - this.#lastSlowStartWarningAt < SLOW_START_WARNING_INTERVAL_MS) return;
      this.#lastSlowStartWarningAt = performance.now();
      this.#warn(
        `job ${jobId}: its step on ${node.name} has not started after ${SLOW_START_SECONDS} s: the controller is slow, ` +
          'or other steps hold the CPUs, memory or generic resources that it needs (see squeue --steps)',
      );
    }, SLOW_START_SECONDS * 1000).unref();
    void step.finished.then(() => clearTimeout(timer));
  }

  recordStart(node: AllocatedNode): void {
    this.#failedLaunches.delete(node);
  }

  async recordFailure(node: AllocatedNode, { wasAssigned, errorText, messages }: Step): Promise<void> {
    if (messages.unshared)
      this.#disableNode(node, ': it cannot access BSCALE_HOME, which must be on a shared file system');
    if (this.isLost(node)) return;
    this.#warn(
      `a step on ${node.name} ${wasAssigned ? 'was lost' : 'failed to start'}${errorText && `: ${errorText}`}`,
    );
    const failures = (this.#failedLaunches.get(node) ?? 0) + (wasAssigned ? 0 : 1);
    this.#failedLaunches.set(node, failures);
    if (!wasAssigned && CANNOT_RUN_AGENT.test(errorText)) {
      this.#disableNode(node, ': install Node.js and bscale at the same paths on all nodes');
    } else if (failures >= MAX_FAILED_LAUNCHES || (await isNodeDown(node.name))) {
      this.#disableNode(node);
    }
  }

  #disableNode(node: AllocatedNode, hint = ''): void {
    if (this.isLost(node)) return;
    this.#lostNodes.add(node);
    this.#warn(`node ${node.name} is disabled for the rest of this allocation${hint}`);
    this.#onNodeLost(node);
  }
}

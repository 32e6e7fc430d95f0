import { rmSync, writeFileSync } from 'node:fs';
import type { NodeSpec, SuspensionConstraints } from '../../engine/runner.ts';
import type { PreemptionMethod } from '../../model/attempt.ts';
import { getErrorCode, getErrorMessage } from '../../model/errors.ts';
import { getAttemptLabel } from '../../process/attempt-label.ts';
import { HOOK_TIMEOUT_SECONDS } from '../../process/launch/run-hook.ts';
import { getAt } from '../../util/arrays.ts';
import type { RealAttempt, RunnerHost } from '../shared/backend.ts';
import { RealRunner } from '../shared/real-runner.ts';
import type { AllocatedNode, Allocation } from './allocation.ts';
import { formatUnsatisfiableClaims, partitionResourceCounts, toEngineNode } from './capacity.ts';
import { replaceAllocationVariables, SRUN_ENV } from './environment.ts';
import { LaunchedStep, type StepListener } from './launched-step.ts';
import type { AgentMessage, Assignment } from './messages.ts';
import { NodeHealth } from './node-health.ts';
import { getStepName, type Step } from './step.ts';
import { CLEANUP_PLAN, type StepPlan, StepPlanner } from './step-plan.ts';
import { AdoptedStep } from './surviving-steps.ts';

/** The time without any step after which the runner checks whether the remaining jobs can run at all. */
const IDLE_MS = 1000;

/** Runs each attempt as a job step, and forwards the engine's commands to the step's agent. */
export class SlurmRunner extends RealRunner {
  readonly nodes: readonly NodeSpec[];
  readonly #allocation: Allocation;
  readonly #health: NodeHealth;
  readonly #steps = new Map<RealAttempt, Step>();
  /** The time at which each killed attempt stopped running. Its step exits slightly later. */
  readonly #killTimes = new WeakMap<RealAttempt, number>();
  readonly #idleTimer = setTimeout(() => this.#abortIfStuck(), IDLE_MS);
  /**
   * The warnings already reported. Each attempt has its own agent, which would repeat a warning such as "ptrace is not
   * available".
   */
  readonly #reportedWarnings = new Set<string>();
  #cachedPlanner: StepPlanner | undefined;

  constructor(host: RunnerHost, allocation: Allocation) {
    super(host);
    this.#allocation = allocation;
    this.nodes = allocation.nodes.map(toEngineNode);
    this.#health = new NodeHealth(host.warn, ({ cores }) => this.postEvent({ type: 'cores-lost', cores }));
    const { slots, tasks } = allocation;
    if (slots < tasks) {
      host.warn(
        `only ${slots} of the allocation's ${tasks} tasks can run at once, because Slurm steps cannot share a core: ` +
          'allocate with --hint=nomultithread to get a core for each',
      );
    }
  }

  protected inspectProcesses(
    attempt: RealAttempt,
    method: PreemptionMethod,
    constraints: SuspensionConstraints,
  ): 'pending' {
    this.#steps.get(attempt)?.sendCommand({ type: 'inspect', method, constraints });
    return 'pending';
  }

  override stopTracing(attempt: RealAttempt): void {
    this.#steps.get(attempt)?.sendCommand({ type: 'stopTracing' });
  }

  kill(attempt: RealAttempt): void {
    if (this.cancelPendingLaunch(attempt)) return;
    this.#killTimes.getOrInsert(attempt, this.now());
    this.#steps.get(attempt)?.sendCommand({ type: 'kill' });
  }

  override terminate(attempt: RealAttempt): void {
    if (!this.cancelPendingLaunch(attempt)) this.#steps.get(attempt)?.sendCommand({ type: 'terminate' });
  }

  suspend(attempt: RealAttempt): void {
    this.#steps.get(attempt)?.sendCommand({ type: 'suspend' });
  }

  resume(attempt: RealAttempt): void {
    this.#steps.get(attempt)?.sendCommand({ type: 'resume', portion: this.#planner.getSlotSubset(attempt) });
  }

  override getProgress(attempt: RealAttempt): number | undefined {
    return this.#steps.get(attempt)?.messages.progressed?.fraction;
  }

  getMemoryUsage(attempt: RealAttempt): number | undefined {
    return this.#steps.get(attempt)?.messages.progressed?.bytes;
  }

  adopt(attempt: RealAttempt): void {
    const onMessage = (message: AgentMessage) => this.#handleMessage(attempt, message);
    const step = new AdoptedStep(this.host.files, getAttemptLabel(attempt), this.#allocation.id, onMessage);
    void this.#superviseStep(attempt, step);
  }

  override close(): void {
    super.close();
    clearTimeout(this.#idleTimer);
    for (const step of this.#steps.values()) step.close();
    this.#steps.clear();
  }

  protected launch(attempt: RealAttempt): undefined {
    this.host.files.truncateOutput(attempt);
    this.host.files.touchOutput(attempt);
    const plan = this.#planner.planStep(attempt);
    const step = this.#launchStep(attempt, plan, {
      getAssignment: () => (this.#recordStart(attempt) ? this.#createAssignment(attempt, plan) : undefined),
      onMessage: (message) => this.#handleMessage(attempt, message),
    });
    this.#health.watchStart(this.#getNode(attempt), attempt.job.id, step);
    void this.#superviseStep(attempt, step);
    return undefined;
  }

  /** The step planner, which is created on first use because it depends on the jobs. */
  get #planner(): StepPlanner {
    this.#cachedPlanner ??= new StepPlanner(
      this.#allocation,
      this.host.getUnfinishedJobs?.().listJobs() ?? [],
      this.host.suspends,
    );
    return this.#cachedPlanner;
  }

  #getNode(attempt: RealAttempt): AllocatedNode {
    return getAt(this.#allocation.nodes, attempt.node);
  }

  #launchStep(attempt: RealAttempt, { srunOptions }: StepPlan, listener: StepListener): Step {
    const { files } = this.host;
    const name = getStepName(files, getAttemptLabel(attempt));
    const options = [`--nodelist=${this.#getNode(attempt).name}`, `--job-name=${name}`, ...srunOptions];
    return new LaunchedStep(options, files.getExitFilePath(attempt), listener);
  }

  #createAssignment(attempt: RealAttempt, plan: StepPlan): Assignment {
    const { job, number, cores, units } = attempt;
    const { files } = this.host;
    return {
      job: { ...job, inheritedEnv: replaceAllocationVariables(job.inheritedEnv) },
      number,
      slots: cores,
      jobSlot: files.getJobSlot(attempt),
      units,
      plan,
      threads: this.#getNode(attempt).threads,
      runToken: `${files.runToken}_${job.id}_${number}`,
      directory: files.getScratchDirectory(attempt),
      output: { stdout: files.getOutputPath(attempt, 'stdout'), stderr: files.getOutputPath(attempt, 'stderr') },
      isTraced: attempt.isTraced,
      srunEnv: SRUN_ENV,
      graceSeconds: this.host.getGraceSeconds(),
      killsOrphans: false,
    };
  }

  /** Records on disk that a non-restartable job is about to run. */
  #recordStart(attempt: RealAttempt): boolean {
    try {
      if (!attempt.job.restart) writeFileSync(this.host.files.getStartFilePath(attempt), '', { flag: 'wx' });
      return true;
    } catch (error) {
      if (getErrorCode(error) !== 'EEXIST') this.host.pauseLaunches(`cannot start a job: ${getErrorMessage(error)}`);
      return false;
    }
  }

  #handleMessage(attempt: RealAttempt, message: AgentMessage): void {
    if (!this.#steps.has(attempt)) return;
    switch (message.type) {
      case 'began':
        this.#health.recordStart(this.#getNode(attempt));
        this.postEvent({ type: 'began', attempt, at: this.now(), node: this.#getNode(attempt).name });
        break;
      case 'inspected':
      case 'untraced':
      case 'measured':
        this.postEvent({ ...message, attempt });
        break;
      case 'warning':
        if (!this.#reportedWarnings.has(message.text)) this.host.warn(message.text);
        this.#reportedWarnings.add(message.text);
        break;
      case 'stall':
        this.host.pauseLaunches(`${message.text} on ${this.#getNode(attempt).name}`);
        break;
    }
  }

  async #superviseStep(attempt: RealAttempt, step: Step): Promise<void> {
    this.#steps.set(attempt, step);
    await step.finished;
    if (!this.#steps.has(attempt)) return;
    const endMessage = step.messages.ended;
    const exitedAt = endMessage ? this.toRunTime(attempt, step.report.modifiedAtMs) : this.now();
    const { exitResult, clusterError } = await step.classifyExit(this.#allocation.id);
    if (clusterError === 'allocation-ended') this.host.abort('the allocation has ended');
    if (clusterError === 'step-limit') this.host.abort('the allocation has reached its step limit (MaxStepCount)');
    if (clusterError === 'node') await this.#health.recordFailure(this.#getNode(attempt), step);
    if (step.wasAssigned && !endMessage && exitResult.kind !== 'exited') await this.#runCleanupStep(attempt);
    if (endMessage?.stays) this.#planner.switchToOverlap();
    this.#finishFiles(attempt);
    this.#steps.delete(attempt);
    this.#idleTimer.refresh();
    // The supervisor created the output files, and the agent has used the scratch directory, whatever the job did.
    const fileUsage = { hasNoOutput: false, hasNoEmptyFile: false, isChildless: false };
    const usage = endMessage?.usage && { ...endMessage.usage, ...fileUsage };
    // The end of the allocation interrupts the run as Ctrl-C does, so that --resume runs the job again.
    const isInterrupted = clusterError === 'allocation-ended' && exitResult.kind === 'lost' && attempt.job.restart;
    const endedAt = (exitResult.kind === 'killed' && this.#killTimes.get(attempt)) || exitedAt;
    this.endAttempt(attempt, endedAt, isInterrupted ? { kind: 'killed' } : exitResult, usage);
  }

  #finishFiles(attempt: RealAttempt): void {
    const { files } = this.host;
    try {
      // Opening the files invalidates the NFS attribute cache, in which they appear empty and would be removed.
      files.touchOutput(attempt);
      if (attempt.job.restart) files.removeRecoveryFiles(attempt);
    } catch (error) {
      this.host.warn(`job ${attempt.job.id}: cannot access its files: ${getErrorMessage(error)}`);
    }
  }

  /** After an agent's death, a second step kills any processes that Slurm missed, and runs `on_kill`. */
  async #runCleanupStep(attempt: RealAttempt): Promise<void> {
    const { onKill, id } = attempt.job;
    let cause = 'its node is lost';
    try {
      if (!this.#health.isLost(this.#getNode(attempt))) {
        const getAssignment = () => toCleanupAssignment(this.#createAssignment(attempt, CLEANUP_PLAN));
        const step = this.#launchStep(attempt, CLEANUP_PLAN, { getAssignment });
        const timer = setTimeout(() => step.sendCommand({ type: 'kill' }), HOOK_TIMEOUT_SECONDS * 1000);
        await step.finished;
        clearTimeout(timer);
        // The cleanup step's exit status must not be mistaken for the job's.
        rmSync(this.host.files.getExitFilePath(attempt), { force: true });
        const exitResult = step.messages.ended?.ending;
        const status = exitResult?.kind === 'exited' ? exitResult.status : undefined;
        if (status?.code === 0) return;
        cause = status ? (status.signal ?? `exit ${status.code}`) : step.errorText;
      }
    } catch (error) {
      cause = getErrorMessage(error);
    }
    this.host.warn(`job ${id}: ${onKill ? 'on_kill' : 'the cleanup of its orphan processes'} failed: ${cause}`);
  }

  /** Aborts the run if a job fits on no remaining node after a node's loss, because the run would never finish. */
  #abortIfStuck(): void {
    if (this.#steps.size > 0) return;
    const remainingNodes = this.#allocation.nodes.filter((node) => !this.#health.isLost(node)).map(toEngineNode);
    for (const { id, claims } of this.host.getUnfinishedJobs?.().listJobs() ?? []) {
      const cause =
        claims &&
        formatUnsatisfiableClaims(
          { ...claims, needs: partitionResourceCounts(claims.needs, this.nodes).perNode },
          remainingNodes,
        );
      if (!cause) continue;
      this.host.abort(`job ${id}: ${cause}`);
      this.host.requestStep();
      return;
    }
  }
}

/** Returns an assignment that kills the attempt's remaining processes and then runs `on_kill` as its job. */
function toCleanupAssignment(assignment: Assignment): Assignment {
  const { job, directory } = assignment;
  return {
    ...assignment,
    job: { ...job, command: job.onKill ?? ':', stdin: undefined, onKill: undefined, leftovers: 'end' },
    output: { stdout: `${directory}/on_kill.stdout`, stderr: `${directory}/on_kill.stderr` },
    isTraced: false,
    killsOrphans: true,
  };
}

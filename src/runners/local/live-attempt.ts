import { setTimeout as sleep } from 'node:timers/promises';
import type { InspectionResult, SuspensionConstraints } from '../../engine/runner.ts';
import type { ExitResult, PreemptionBlocker, PreemptionMethod } from '../../model/attempt.ts';
import { recordTermination } from '../../process/exit-file.ts';
import { getProgramNames, OrphanMonitor } from '../../process/orphan-monitor.ts';
import type { OutputCapture } from '../../process/output/output-capture.ts';
import type { Platform, ProcessInfo } from '../../process/platform.ts';
import type { ProcessTree } from '../../process/process-tree.ts';
import { isSignalDenied } from '../../process/signals.ts';
import type { Trace } from '../../process/tracer/tracer.ts';
import { UsageMeter } from '../../process/usage-meter.ts';
import { awaitPromise, type Coroutine, runCoroutine } from '../../util/coroutine.ts';
import type { RealAttempt, RunnerHost } from '../shared/runner-host.ts';
import { ActivityMonitor } from './activity-monitor.ts';
import { findProcessBlocker, listHeldResources } from './held-resources.ts';

/** A kill or termination of an attempt by bscale. */
export interface Intervention {
  readonly kind: 'kill' | 'terminate';
  /** When the attempt was stopped for the intervention. A killed attempt does no work after this time. */
  readonly at: number;
  /** The processes that were signalled. Empty if the leader had already exited. */
  readonly processes: readonly ProcessInfo[];
}

/** The outcome for the processes that outlived the leader. */
export interface OrphanResult {
  /** Whether the leader is proved never to have forked. */
  readonly isChildless?: boolean;
  /** The time at which an orphan process was last busy. */
  readonly busyUntil?: number;
  /** Whether an intervention ended an orphan process while that process was writing a file. */
  readonly wasInterrupted?: boolean;
  /** The programs that were left running, or that were terminated only because the leader had exited. */
  readonly orphanPrograms?: readonly string[];
}

/** The services that all attempts of a runner share. */
export interface AttemptContext {
  readonly platform: Platform;
  readonly host: RunnerHost;
  now(): number;
}

export type AttemptOutput = Pick<OutputCapture, 'finish' | 'hasOpenedFiles' | 'byteCount' | 'isRelaying'>;

export const NOT_TRACED: PreemptionBlocker = { reason: 'cannot-look', detail: 'it was not traced' };
const INSPECTION_FAILED: PreemptionBlocker = { reason: 'cannot-look' };

/** The timeout of an inspection, so that a slow disk or an unreachable server does not keep the job stopped. */
const INSPECTION_TIMEOUT_MS = 10_000;
const MAX_POLL_INTERVAL_MS = 40;
const WARN_AFTER_SECONDS = 3;

/** The processes of an attempt, from launch until the attempt ends. */
export class LiveAttempt {
  readonly meter: UsageMeter;
  intervention: Intervention | undefined;
  isSuspended = false;
  /** Whether `handleLeaderExit` left orphan processes running. */
  hasDetachedOrphans = false;
  /** The processes at the last sample. The list may be stale. */
  sampledProcesses: readonly ProcessInfo[] | undefined;
  /** The processes that are stopped for an inspection or a suspension, and the time at which they were stopped. */
  #frozen: { readonly at: number; readonly processes: readonly ProcessInfo[] } | undefined;
  /** A counter of state changes, by which a slow inspection detects that its result is stale. */
  #generation = 0;
  /** Whether the trace was ended on request, before it had a result. */
  #isTraceCancelled = false;
  readonly #activity: ActivityMonitor;
  readonly attempt: RealAttempt;
  readonly tree: ProcessTree;
  readonly output: AttemptOutput;
  readonly trace: Trace | undefined;
  /** The system's count of OOM kills just before the launch, or undefined for an adopted attempt. */
  readonly oomKillCount: number | undefined;
  readonly #context: AttemptContext;

  constructor(
    launch: Pick<LiveAttempt, 'attempt' | 'tree' | 'output' | 'trace' | 'oomKillCount'>,
    context: AttemptContext,
  ) {
    this.attempt = launch.attempt;
    this.tree = launch.tree;
    this.output = launch.output;
    this.trace = launch.trace;
    this.oomKillCount = launch.oomKillCount;
    this.#context = context;
    this.meter = new UsageMeter(context.platform);
    this.#activity = new ActivityMonitor(context.platform, context.now());
  }

  /** Returns `Usage.isSideEffectFree`. Call this method after closing `trace`. */
  getProof(isKilled: boolean): boolean | undefined {
    const { trace } = this;
    if (!trace) return this.attempt.isTraced ? false : undefined;
    if (this.#isTraceCancelled) return undefined;
    // Only a preempting kill removes the file of a redirection. After any other end, the next attempt would find it.
    const isPreempted = isKilled && this.intervention?.kind === 'kill';
    return !trace.blocker && (isPreempted || !trace.hasOpenedRedirect);
  }

  stopTracing(): void {
    this.#isTraceCancelled = !this.trace?.blocker;
    this.trace?.detach();
  }

  async sample(processes: readonly ProcessInfo[]): Promise<void> {
    this.sampledProcesses = processes;
    await this.meter.sample(processes);
  }

  /** Implements `Runner.inspect`. If the return value is `pending`, `onResult` receives the result later. */
  inspect(
    method: PreemptionMethod,
    constraints: SuspensionConstraints,
    onResult: (inspectionResult: InspectionResult) => void,
  ): InspectionResult | 'pending' {
    const generation = ++this.#generation;
    const applyResult = (inspectionResult: InspectionResult) => {
      if (inspectionResult !== 'safe' && !this.isSuspended) this.#thaw();
      return inspectionResult;
    };
    const immediateResult = runCoroutine(this.#runInspection(method, constraints));
    if (!(immediateResult instanceof Promise)) return applyResult(immediateResult);
    void Promise.race([immediateResult, sleep(INSPECTION_TIMEOUT_MS, INSPECTION_FAILED, { ref: false })])
      .catch(() => INSPECTION_FAILED)
      .then((inspectionResult) => generation === this.#generation && onResult(applyResult(inspectionResult)));
    return 'pending';
  }

  /** Suspends the attempt, and returns the stopped processes. */
  suspend(): readonly ProcessInfo[] {
    this.#generation++;
    this.isSuspended = true;
    this.#activity.pause(this.#context.now());
    return this.#freeze();
  }

  resume(): void {
    this.#generation++;
    this.isSuspended = false;
    this.#activity.resume(this.#context.now());
    this.#thaw();
  }

  kill(): void {
    if (this.intervention) {
      if (this.tree.isEnding) this.tree.kill();
      return;
    }
    const { processes } = this.#intervene('kill');
    if (processes.length === 0) return;
    this.tree.kill(processes);
    this.trace?.kill();
  }

  terminate(): void {
    if (this.intervention) return;
    this.trace?.unlock();
    const { processes } = this.#intervene('terminate');
    if (processes.length === 0) return;
    if (!this.attempt.job.restart) recordTermination(this.#context.host.files.getExitFilePath(this.attempt));
    this.tree.terminate(this.#context.host.getGraceSeconds(), processes);
    const unsignalable = listUnsignalablePrograms(processes);
    if (unsignalable.length > 0)
      this.#warn(
        `runs ${unsignalable.join(', ')}, which bscale has no permission to signal, so it cannot be terminated`,
      );
  }

  /** Resolves when the processes that outlive the leader have exited or may keep running. */
  async handleLeaderExit({ kind }: ExitResult): Promise<OrphanResult> {
    this.tree.clearLeader();
    try {
      if (this.tree.isKnownEmpty) return { isChildless: true };
      const orphanResult = this.intervention?.processes.length
        ? await this.#waitUntilExited()
        : await this.#handleOrphans(kind === 'exited');
      this.#reportUnattributed();
      return orphanResult ?? {};
    } finally {
      this.#generation++;
      this.tree.release();
    }
  }

  *#runInspection(method: PreemptionMethod, constraints: SuspensionConstraints): Coroutine<InspectionResult> {
    if (method === 'kill') return (yield* this.#findSideEffect()) ?? 'safe';
    // Check before freezing, since a signal wakes a blocked process, and a parent may react to it.
    const running = this.tree.listProcesses();
    if (constraints.exemptsIdle && !this.#activity.isComputing(running, this.#context.now()))
      return { reason: 'waiting' };
    if (this.trace?.hasSetTimer) return { reason: 'has-deadline' };
    const blocker =
      findProcessBlocker(running) ?? (constraints.exemptsSideEffects ? yield* this.#findSideEffect() : undefined);
    if (blocker) return blocker;
    const processes = this.#freeze();
    if (this.#context.platform.waitUntilStopped) yield* this.#context.platform.waitUntilStopped(processes);
    const resources = yield* this.#listHeldResources(processes);
    return findProcessBlocker(processes) ?? resources.find(({ reason }) => reason !== 'writing-file') ?? 'safe';
  }

  /** Searches for a side effect. If none is found, the attempt cannot begin a side effect until `#thaw`. */
  *#findSideEffect(): Coroutine<PreemptionBlocker | undefined> {
    const result = this.trace && !this.#isTraceCancelled ? this.trace.lock() : NOT_TRACED;
    return result instanceof Promise ? yield* awaitPromise(result) : result;
  }

  #listHeldResources(processes: readonly ProcessInfo[]): Coroutine<PreemptionBlocker[]> {
    const { attempt } = this;
    const { files } = this.#context.host;
    const outputPaths = [files.getOutputPath(attempt, 'stdout'), files.getOutputPath(attempt, 'stderr')];
    return listHeldResources(this.#context.platform, processes, [files.getScratchDirectory(attempt), ...outputPaths]);
  }

  #freeze(): readonly ProcessInfo[] {
    this.#frozen ??= { at: this.#context.now(), processes: this.tree.freeze() };
    return this.#frozen.processes;
  }

  #thaw(): void {
    this.trace?.unlock();
    if (this.#frozen) this.tree.thawStaleList(this.#frozen.processes);
    this.#frozen = undefined;
  }

  #intervene(kind: Intervention['kind']): Intervention {
    const at = (!this.isSuspended && this.#frozen?.at) || this.#context.now();
    // The list from before a suspension may be stale, and its PIDs may have been reused.
    if (this.isSuspended && kind === 'terminate') this.#frozen = undefined;
    // SIGKILL needs no SIGSTOP first: `waitUntilExited` kills any process that is forked meanwhile.
    const processes = kind === 'kill' ? this.tree.listProcesses() : this.#freeze();
    const isLeaderAlive = this.tree.isLeaderIn(processes);
    if (!isLeaderAlive) this.#thaw();
    this.#generation++;
    this.#frozen = undefined;
    this.isSuspended = false;
    this.intervention = { kind, at, processes: isLeaderAlive ? processes : [] };
    return this.intervention;
  }

  async #handleOrphans(hasLeaderExited: boolean): Promise<OrphanResult> {
    const { leftovers = 'wait' } = this.attempt.job;
    if (leftovers === 'keep') {
      this.#thaw();
      return {};
    }
    const { remaining, ...waitResult } = await this.#waitForWriters();
    if (remaining.length === 0) return waitResult;
    // If the intervention interrupted no writer, the job's result is valid, so its orphan processes keep running.
    if (leftovers === 'wait' && hasLeaderExited && !waitResult.wasInterrupted) {
      this.#thaw();
      this.hasDetachedOrphans = true;
      return { ...waitResult, orphanPrograms: getProgramNames(remaining) };
    }
    const orphans = this.tree.freeze();
    if (orphans.length === 0) return { busyUntil: this.#context.now() };
    if (this.intervention?.kind === 'kill') this.tree.kill(orphans);
    else this.tree.terminate(this.#context.host.getGraceSeconds(), orphans);
    await this.#waitUntilExited();
    return waitResult.wasInterrupted ? waitResult : { ...waitResult, orphanPrograms: getProgramNames(orphans) };
  }

  /** Resolves when no orphan process is a busy writer, or after an intervention. */
  async #waitForWriters(): Promise<OrphanResult & { remaining: readonly ProcessInfo[] }> {
    const startedAt = this.#context.now();
    const monitor = new OrphanMonitor(startedAt);
    let busyUntil: number | undefined;
    let hasWarned = false;
    for (let round = 1; ; round++) {
      const orphans = await this.tree.listSurvivors();
      if (orphans.length === 0) return { remaining: orphans, busyUntil: round > 1 ? this.#context.now() : undefined };
      const resources = await runCoroutine(this.#listHeldResources(orphans));
      const writtenPaths = resources.flatMap(({ reason, detail }) => (reason === 'writing-file' && detail) || []);
      if (this.intervention) return { remaining: orphans, busyUntil, wasInterrupted: writtenPaths.length > 0 };
      if (this.#frozen) monitor.resetIdleTimer(this.#context.now());
      if (!monitor.shouldWait(this.#context.now(), orphans, writtenPaths)) return { remaining: orphans, busyUntil };

      if (writtenPaths.length > 0) busyUntil = monitor.busyAt;
      if (
        writtenPaths.length > 0 &&
        !hasWarned &&
        !this.#frozen &&
        this.#context.now() - startedAt > WARN_AFTER_SECONDS
      ) {
        hasWarned = true;
        this.#warn(
          `has exited, but ${getProgramNames(orphans).join(', ')} is still writing ${writtenPaths[0]}: waiting until it finishes`,
        );
      }
      // Without jitter, the samples can synchronize with an orphan's own polling, and find it active every time.
      const intervalMs = Math.min(MAX_POLL_INTERVAL_MS, 2 ** round) * (0.5 + Math.random());
      await sleep(this.isSuspended ? 10 * MAX_POLL_INTERVAL_MS : intervalMs);
    }
  }

  async #waitUntilExited(): Promise<undefined> {
    const unsignalable = await this.tree.waitUntilExited();
    if (unsignalable.length > 0)
      this.#warn(`left ${getProgramNames(unsignalable).join(', ')} running, which bscale has no permission to signal`);
  }

  #reportUnattributed(): void {
    const programs = this.attempt.job.leftovers === 'keep' ? [] : this.tree.drainUnattributed();
    if (programs.length > 0)
      this.#warn(`may have left ${programs.join(', ')} running, which bscale has no permission to inspect`);
  }

  #warn(text: string): void {
    this.#context.host.warn(`job ${this.attempt.job.id} ${text}`);
  }
}

export const listUnsignalablePrograms = (processes: readonly ProcessInfo[]): string[] =>
  getProgramNames(processes.filter(({ pid }) => isSignalDenied(pid)));

import { setTimeout as sleep } from 'node:timers/promises';
import type { InspectionResult, SuspensionConstraints } from '../../engine/runner.ts';
import type { ExitResult, PreemptionBlocker, PreemptionMethod } from '../../model/attempt.ts';
import { type AttemptLabel, getAttemptLabel } from '../../process/attempt-label.ts';
import { readExitFile } from '../../process/exit-file.ts';
import { runHook } from '../../process/launch/run-hook.ts';
import { MemoryMonitor } from '../../process/memory-monitor.ts';
import { waitForRelay } from '../../process/output/relay.ts';
import type { Platform, ProcessInfo, ProcessTable } from '../../process/platform.ts';
import { ProcessTree } from '../../process/process-tree.ts';
import { isOverloaded } from '../../process/system-load.ts';
import type { Trace } from '../../process/tracer/tracer.ts';
import { ProgressReader } from '../progress/progress-reader.ts';
import { RealRunner } from '../shared/real-runner.ts';
import type { RunnerUsage } from '../shared/run-files.ts';
import type { RealAttempt, RunnerHost } from '../shared/runner-host.ts';
import { AttemptStarter, type LaunchTools, type StartedCommand } from './attempt-starter.ts';
import { annotateOomKill, computeExitResult, type LeaderExit } from './exit-result.ts';
import { LeaderFile, readLeaderFile } from './leader-file.ts';
import {
  type AttemptContext,
  type AttemptOutput,
  LiveAttempt,
  listUnsignalablePrograms,
  NOT_TRACED,
} from './live-attempt.ts';
import { Sampler } from './sampler.ts';
import { TracerPool } from './tracer-pool.ts';

export interface LocalTools extends LaunchTools {
  readonly platform: Platform;
  /** The ended attempts whose orphan processes keep running. The leader file is lost if BSCALE_HOME is deleted. */
  readonly detachedLabels: Set<AttemptLabel>;
}

/** The poll interval for an adopted attempt, which is not a child process, so its exit raises no SIGCHLD. */
const ADOPTED_POLL_INTERVAL_MS = 100;
/**
 * The lifetime of the cached OOM kill count, which is too slow to read for every launch. A stale count only
 * overestimates the increase.
 */
const COUNTER_CACHE_SECONDS = 0.1;

/** Runs attempts as processes of this machine. */
export class LocalRunner extends RealRunner {
  readonly #tools: LocalTools;
  readonly #context: AttemptContext;
  readonly #table: ProcessTable;
  readonly #leaders: LeaderFile;
  readonly #starter: AttemptStarter;
  readonly #sampler: Sampler;
  readonly #live = new Map<RealAttempt, LiveAttempt>();
  readonly #progressReaders = new WeakMap<LiveAttempt, ProgressReader>();
  readonly #memoryMonitor = new MemoryMonitor();
  readonly #tracers: TracerPool;
  #cachedOomKills: { readonly at: number; readonly count: number | undefined } | undefined;
  #isClosed = false;

  constructor(host: RunnerHost, tools: LocalTools) {
    super(host);
    this.#tools = tools;
    this.#table = tools.platform.createProcessTable(host.files.markerVariable);
    this.#leaders = new LeaderFile(host.files, tools.platform);
    this.#starter = new AttemptStarter(host.files, tools, tools.platform.reopensOutput);
    this.#tracers = new TracerPool(host.warn);
    this.#context = { platform: tools.platform, host, now: () => this.now() };
    this.#sampler = new Sampler(this.#table, this.#live, this.#context.now);
  }

  protected inspectProcesses(
    attempt: RealAttempt,
    method: PreemptionMethod,
    constraints: SuspensionConstraints,
  ): InspectionResult | 'pending' {
    const onResult = (result: InspectionResult) => this.postEvent({ type: 'inspected', attempt, result });
    // An attempt without processes is about to be reported as ended.
    return this.#live.get(attempt)?.inspect(method, constraints, onResult) ?? 'pending';
  }

  override stopTracing(attempt: RealAttempt): void {
    this.#live.get(attempt)?.stopTracing();
  }

  kill(attempt: RealAttempt): void {
    if (!this.cancelPendingLaunch(attempt)) this.#live.get(attempt)?.kill();
  }

  override terminate(attempt: RealAttempt): void {
    if (!this.cancelPendingLaunch(attempt)) this.#live.get(attempt)?.terminate();
  }

  suspend(attempt: RealAttempt): void {
    const live = this.#live.get(attempt);
    const processes = live?.suspend();
    if (!live || !processes) return;
    void live.meter.measureMemory(processes).then((bytes) => {
      if (bytes !== undefined && live.isSuspended) this.postEvent({ type: 'measured', attempt, bytes });
    });
  }

  resume(attempt: RealAttempt): void {
    const live = this.#live.get(attempt);
    if (!live) return;
    if (live.isSuspended) this.#tools.pinning?.moveProcesses(getPids(live.tree.listProcesses()), attempt.cores);
    live.resume();
    this.#sampler.ensureRunning();
  }

  override getProgress(attempt: RealAttempt): number | undefined {
    const live = this.#live.get(attempt);
    if (!live) return undefined;
    const { files } = this.host;
    const reader = this.#progressReaders.getOrInsertComputed(
      live,
      () =>
        new ProgressReader({
          stdout: files.getOutputPath(attempt, 'stdout'),
          stderr: files.getOutputPath(attempt, 'stderr'),
          reportFile: files.getProgressPath(attempt),
          getPids: this.#tools.platform.hasProcfs
            ? () => getPids(live.sampledProcesses ?? live.tree.listProcesses())
            : undefined,
        }),
    );
    return reader.read();
  }

  getMemoryUsage(attempt: RealAttempt): number | undefined {
    return this.#live.get(attempt)?.meter.peakBytes;
  }

  readonly isOverloaded = isOverloaded;

  isLowOnMemory(thresholdBytes: number | undefined): boolean {
    return this.#memoryMonitor.isBelow(thresholdBytes);
  }

  override listUnsignalablePrograms(attempt: RealAttempt): string[] {
    return listUnsignalablePrograms(this.#live.get(attempt)?.tree.listProcesses() ?? []);
  }

  adopt(attempt: RealAttempt): void {
    this.#table.includeExistingProcesses();
    void this.#superviseAdopted(attempt);
  }

  override close(): void {
    super.close();
    this.#isClosed = true;
    // A pending inspection has stopped its attempt.
    for (const live of this.#live.values()) if (!live.isSuspended) live.resume();
    this.#sampler.close();
    this.#starter.close();
    this.#tracers.close();
    this.#leaders.close();
  }

  protected override prepareLaunch(attempt: RealAttempt): Promise<void> | undefined {
    return this.#tracers.prepare(attempt);
  }

  protected launch(attempt: RealAttempt): number {
    const startTime = this.now();
    if (!this.#cachedOomKills || startTime - this.#cachedOomKills.at > COUNTER_CACHE_SECONDS)
      this.#cachedOomKills = { at: startTime, count: this.#tools.platform.readOomKillCount?.() };
    const launchedAtMs = Date.now();
    const started = this.#starter.startJob(attempt, this.#tracers.get(attempt));
    if ('child' in started) void this.#superviseChild(attempt, started, launchedAtMs);
    else this.endAttempt(attempt, startTime, { kind: 'exited', status: started });
    return startTime;
  }

  #trackAttempt(
    attempt: RealAttempt,
    leader: number | undefined,
    justStarted: boolean,
    output: AttemptOutput,
    trace?: Trace,
  ): LiveAttempt {
    const tree = new ProcessTree(this.#table, getAttemptLabel(attempt), leader, justStarted);
    const oomKillCount = justStarted ? this.#cachedOomKills?.count : undefined;
    const live = new LiveAttempt({ attempt, tree, output, trace, oomKillCount }, this.#context);
    this.#live.set(attempt, live);
    this.#sampler.ensureRunning();
    return live;
  }

  async #superviseChild(attempt: RealAttempt, started: StartedCommand, launchedAtMs: number): Promise<void> {
    const { child, output, trace, toExitStatus } = started;
    const live = this.#trackAttempt(attempt, child.pid, true, output, trace);
    const onBlocked = (blocker: PreemptionBlocker) =>
      attempt.isTraced && this.postEvent({ type: 'untraced', attempt, blocker });
    if (trace) trace.onBlocked = onBlocked;
    else onBlocked(NOT_TRACED);
    const lineIndex = child.pid && this.#leaders.add(live.tree.label, child.pid, launchedAtMs, output.relayPids);
    const exit = await child.exit;
    const status = toExitStatus(exit);
    if (!status) {
      const errno = 'failure' in exit ? exit.failure : 'EAGAIN';
      this.host.pauseLaunches(`cannot start a job: the system is out of processes, files or memory (${errno})`);
    }
    let exitResult: ExitResult = status ? { kind: 'exited', status } : { kind: 'unstarted' };
    if (trace?.isLost) exitResult = { kind: 'lost' };
    await this.#finishAttempt(live, { at: this.now(), exitResult, usage: 'usage' in exit ? exit.usage : undefined });
    if (lineIndex !== undefined) this.#leaders.releaseLine(lineIndex);
    if (!live.hasDetachedOrphans || this.#isClosed) return;
    this.#leaders.addDetached(live.tree.label);
    this.#tools.detachedLabels.add(live.tree.label);
  }

  async #superviseAdopted(attempt: RealAttempt): Promise<void> {
    const { platform } = this.#tools;
    const recorded = readLeaderFile(this.host.files, platform).get(getAttemptLabel(attempt));
    const leader = recorded && platform.isAlive(recorded) ? recorded : undefined;
    const finish = async () => void (await Promise.all((recorded?.relayPids ?? []).map(waitForRelay)));
    const output = { finish, hasOpenedFiles: true, byteCount: 0, isRelaying: false };
    const live = this.#trackAttempt(attempt, leader?.pid, false, output);
    if (attempt.sliceStart === undefined) live.suspend();
    const readExitRecord = () => readExitFile(this.host.files.getExitFilePath(attempt));
    const isAlive = () => (leader ? platform.isAlive(leader) : live.tree.listProcesses().length > 0);
    while (!this.#isClosed && !readExitRecord().status && isAlive()) await sleep(ADOPTED_POLL_INTERVAL_MS);

    const { status, wasTerminated, writtenAtMs } = readExitRecord();
    const exitResult: ExitResult = wasTerminated
      ? { kind: 'killed' }
      : status
        ? { kind: 'exited', status }
        : { kind: 'lost' };
    await this.#finishAttempt(live, { at: this.toRunTime(attempt, writtenAtMs), exitResult });
  }

  async #finishAttempt(live: LiveAttempt, leader: LeaderExit): Promise<void> {
    if (this.#isClosed) return;
    const { attempt } = live;
    const orphanResult = await live.handleLeaderExit(leader.exitResult);
    this.#live.delete(attempt);
    if (live.trace) await live.trace.close();
    const outputError = await live.output.finish({ endedByItself: !live.intervention });
    const { exitResult, at } = computeExitResult(leader, live.intervention, orphanResult, outputError);
    const isKilled = exitResult.kind === 'killed';
    if (isKilled) live.trace?.removeCreatedFiles();
    const onKill = isKilled ? attempt.job.onKill : undefined;
    const hasOpenedFiles = live.output.hasOpenedFiles || Boolean(onKill);
    const usage: RunnerUsage = {
      // Without procfs, a process that has left the leader's group is invisible.
      isChildless: orphanResult.isChildless && this.#tools.platform.hasProcfs && !onKill,
      ...live.meter.getTotalUsage(leader.usage),
      isSideEffectFree: live.getProof(isKilled),
      leftovers: orphanResult.orphanPrograms,
      hasNoOutput: !hasOpenedFiles && live.output.byteCount === 0,
      hasNoEmptyFile: !hasOpenedFiles,
      isOutputOpen: live.hasDetachedOrphans || live.output.isRelaying,
    };
    if (onKill) await this.#runOnKillHook(attempt, onKill);
    const annotatedResult = annotateOomKill(exitResult, live.oomKillCount, this.#tools.platform);
    if (!this.#isClosed) this.endAttempt(attempt, at, annotatedResult, usage);
  }

  /**
   * Runs the `on_kill` hook, which appends to the attempt's output. The hook's processes are part of the attempt, so
   * none outlives the attempt.
   */
  async #runOnKillHook(attempt: RealAttempt, command: string): Promise<void> {
    const output = this.#starter.createCapture({ outlivesSupervisor: false, appends: true });
    let tree: ProcessTree | undefined;
    const failure = await runHook(command, attempt.job, this.host.files.getEnvironment(attempt), {
      launcher: this.#tools.launcher,
      connectOutput: (launch) => {
        const child = this.#starter.launchWithOutput(attempt, output, launch);
        tree = new ProcessTree(this.#table, getAttemptLabel(attempt), child.pid, true);
        return child;
      },
    });
    tree?.clearLeader();
    tree?.kill();
    await tree?.waitUntilExited();
    tree?.release();
    await output.finish();
    if (failure) this.host.warn(`job ${attempt.job.id}: on_kill failed: ${failure}`);
  }
}

const getPids = (processes: readonly ProcessInfo[]): number[] => processes.map(({ pid }) => pid);

import { setTimeout as sleep } from 'node:timers/promises';
import type { AttemptLabel } from './attempt-label.ts';
import type { ProcessInfo, ProcessTable } from './platform.ts';
import { isSignalDenied, type Signal, signalGroup, signalProcess } from './signals.ts';

/**
 * The maximum number of unstable process listings. On a machine that forks constantly, no listing may ever be stable.
 */
const MAX_UNSTABLE_LISTINGS = 8;
const MAX_POLL_INTERVAL_MS = 50;
/** A hidden process that still exists this many milliseconds after SIGKILL is assumed to be an unreaped zombie. */
const HIDDEN_EXIT_TIMEOUT_MS = 1000;

/** All processes of one attempt: its leader, the leader's process group, and descendants that have left the group. */
export class ProcessTree {
  readonly label: AttemptLabel;
  readonly #table: ProcessTable;
  /** The leader's PID, or undefined once the leader has exited and its PID may be reused. */
  #leaderPid: number | undefined;
  /** Whether the leader's PID is unknown after a crash. Any process with the marker variable then counts as leader. */
  #isLeaderUnknown: boolean;
  /** The time after which hidden processes are treated as exited. The first kill sets it. */
  #hiddenExitDeadline: number | undefined;
  #graceTimer: NodeJS.Timeout | undefined;

  constructor(table: ProcessTable, label: AttemptLabel, leaderPid: number | undefined, justStarted = false) {
    this.#table = table;
    this.label = label;
    this.#leaderPid = leaderPid;
    this.#isLeaderUnknown = leaderPid === undefined;
    if (leaderPid !== undefined) table.track(label, leaderPid, justStarted);
  }

  /** Whether the leader is proved never to have forked, so that no process remains after its exit. */
  get isKnownEmpty(): boolean {
    return this.#table.isChildless(this.label);
  }

  /** Whether `kill` or `terminate` has been called. */
  get isEnding(): boolean {
    return this.#graceTimer !== undefined || this.#hiddenExitDeadline !== undefined;
  }

  clearLeader(): void {
    this.#leaderPid = undefined;
    this.#isLeaderUnknown = false;
  }

  isLeaderIn(processes: readonly ProcessInfo[]): boolean {
    return processes.some(({ pid }) => this.#isLeaderUnknown || pid === this.#leaderPid);
  }

  listProcesses(): readonly ProcessInfo[] {
    return this.#table.list([this.label]).processes.get(this.label) ?? [];
  }

  /**
   * Like `listProcesses`, but retries unstable listings, so that an empty result holds even while processes fork and
   * exit.
   */
  async listSurvivors(): Promise<readonly ProcessInfo[]> {
    for (let listingCount = 1; !this.isKnownEmpty; listingCount++) {
      const { processes, isStable } = this.#table.list([this.label]);
      const survivors = processes.get(this.label);
      if (survivors) return survivors;
      if (isStable || listingCount > MAX_UNSTABLE_LISTINGS) break;
      if (listingCount > 2) await sleep(listingCount);
    }
    return [];
  }

  freezeGroup(): void {
    signalGroup(this.#leaderPid, 'SIGSTOP');
  }

  /** Sends SIGSTOP to all processes, and returns them. */
  freeze(): readonly ProcessInfo[] {
    this.freezeGroup();
    const stoppedPids = new Set<number>();
    // A process outside the group may fork before it receives the signal, so repeat until a listing finds no new one.
    for (let listingCount = 1; ; listingCount++) {
      const processes = this.listProcesses();
      const unstopped = processes.filter(({ pid, groupId }) => groupId !== this.#leaderPid && !stoppedPids.has(pid));
      for (const { pid } of unstopped) {
        signalProcess(pid, 'SIGSTOP');
        stoppedPids.add(pid);
      }
      if (unstopped.length === 0 || listingCount > MAX_UNSTABLE_LISTINGS) return processes;
    }
  }

  /** Sends SIGCONT to `processes`, the leader's group last, so that a shell with job control finds no child stopped. */
  thaw(processes: readonly ProcessInfo[]): void {
    for (const { pid, groupId } of processes.toReversed())
      if (groupId !== this.#leaderPid) signalProcess(pid, 'SIGCONT');
    signalGroup(this.#getTargetGroupId(processes), 'SIGCONT');
  }

  /**
   * Like `thaw`, for a `frozen` list that may be stale. PIDs outside the leader's group may have been reused, so they
   * are listed again.
   */
  thawStaleList(frozen: readonly ProcessInfo[]): void {
    this.thaw(frozen.every(({ groupId }) => groupId === this.#leaderPid) ? frozen : this.listProcesses());
  }

  /** Sends SIGKILL to the tree, the leader first, which could otherwise see a child die and exit as if finished. */
  kill(processes?: readonly ProcessInfo[]): void {
    signalProcess(this.#leaderPid, 'SIGKILL');
    const targets = processes ?? this.listProcesses();
    this.#signalAll(targets, 'SIGKILL');
    // If no process was hidden, anything left in the group afterwards is a zombie, which init may be slow to reap.
    this.#hiddenExitDeadline ??=
      performance.now() + (targets.some(({ isHidden }) => isHidden) ? HIDDEN_EXIT_TIMEOUT_MS : 0);
  }

  /**
   * Sends SIGTERM to `processes`, which must be frozen so that none can fork, and SIGKILL to the tree after
   * `graceSeconds`.
   */
  terminate(graceSeconds: number, processes: readonly ProcessInfo[]): void {
    this.#signalAll(processes, 'SIGTERM');
    this.thaw(processes);
    this.#graceTimer ??= setTimeout(() => this.kill(), graceSeconds * 1000);
  }

  /**
   * Call this method after `kill` or `terminate`. Resolves when only processes that cannot be signalled remain, and
   * returns those processes.
   */
  async waitUntilExited(): Promise<readonly ProcessInfo[]> {
    for (let intervalMs = 1; ; intervalMs = Math.min(MAX_POLL_INTERVAL_MS, intervalMs * 2)) {
      const survivors = await this.listSurvivors();
      if (!this.isLeaderIn(survivors)) this.clearLeader();
      const isPastDeadline = performance.now() >= (this.#hiddenExitDeadline ?? Infinity);
      const unsignalable = survivors.filter(isUnsignalable);
      if (survivors.every((survivor) => unsignalable.includes(survivor) || (survivor.isHidden && isPastDeadline)))
        return unsignalable;
      if (this.#hiddenExitDeadline !== undefined) this.kill(survivors);
      await sleep(intervalMs);
    }
  }

  drainUnattributed(): string[] {
    return this.#table.drainUnattributed?.(this.label) ?? [];
  }

  /** Stops tracking the tree. Any remaining process keeps running. */
  release(): void {
    clearTimeout(this.#graceTimer);
    this.#table.untrack(this.label);
  }

  /**
   * Returns the process group to signal: the leader's, or else that of a hidden process, which can be signalled only
   * through its group. A group's ID is not reused while the group is non-empty.
   */
  #getTargetGroupId(processes: readonly ProcessInfo[]): number | undefined {
    return this.#leaderPid ?? processes.find(({ isHidden }) => isHidden)?.groupId;
  }

  /** Signals each process exactly once: many programs skip their cleanup on a second SIGTERM. */
  #signalAll(processes: readonly ProcessInfo[], signal: Signal): void {
    const targetGroupId = this.#getTargetGroupId(processes);
    signalGroup(targetGroupId, signal);
    for (const { pid, groupId } of processes) if (groupId !== targetGroupId) signalProcess(pid, signal);
  }
}

/** Whether bscale may not signal a process. A hidden entry may represent a whole group, so that is checked too. */
const isUnsignalable = ({ pid, groupId, isHidden }: ProcessInfo): boolean =>
  isSignalDenied(pid) || (isHidden === true && !signalGroup(groupId, 0));

import { type AttemptLabel, parseAttemptLabel, toAttemptLabel } from '../attempt-label.ts';
import type { ProcessInfo, ProcessSnapshot, ProcessTable } from '../platform.ts';
import { findHiddenProcesses, isHidepidEnabled, UnattributedProcesses } from './hidden-processes.ts';
import {
  isInProcfs,
  listPids,
  type ProcessStat,
  readForkCount,
  readLastPid,
  readProcFile,
  readStat,
} from './procfs.ts';

/** The minimum time in which the kernel's cyclic PID allocation can wrap around. */
const MIN_PID_WRAPAROUND_MS = 1000;
/** The minimum number of forks before PIDs wrap around: `pid_max` is at least 32,768, and some PIDs are in use. */
const MIN_PID_WRAPAROUND_FORKS = 8192;
const MAX_PROBED_PIDS = 24;
/** The timeout after which a process that still appears to be in exec is classified by its session and parent. */
const EXEC_TIMEOUT_MS = 250;

/** The attempt label of each classified PID, or null if the process does not belong to the run. */
type LabelByPid = Map<number, AttemptLabel | null>;

interface TrackedLeader {
  readonly pid: number;
  readonly startedAt: number;
  /** The number of leaders started so far, including this one. */
  readonly sequenceNumber: number;
}

/**
 * The process table for Linux. A process belongs to an attempt if its environment has the marker variable, or else if
 * its session or parent belongs to one. Each process is classified once, so a listing costs little more than reading
 * the /proc directory.
 */
export class LinuxProcessTable implements ProcessTable {
  readonly #markerPrefix: string;
  readonly #leaders = new Map<AttemptLabel, TrackedLeader>();
  readonly #labelBySession = new Map<number, AttemptLabel>();
  readonly #isHidepidEnabled = isHidepidEnabled();
  readonly #unattributed = new UnattributedProcesses();
  #labelByPid: LabelByPid = new Map();
  readonly #inExecSince = new Map<number, number>();
  #listedAt = performance.now();
  #lastPid = readLastPid();
  #forkCount = readForkCount();
  #startedCount = 0;
  #isStable = true;
  /** The PIDs that the current listing found to have exited. */
  #exitedPids = new Set<number>();
  #previouslyExitedPids = new Set<number>();

  constructor(markerVariable: string) {
    this.#markerPrefix = `\0${markerVariable}=`;
    for (const pid of listPids()) this.#labelByPid.set(pid, null);
  }

  track(label: AttemptLabel, pid: number, justStarted: boolean): void {
    const startedAt = justStarted ? performance.now() : -Infinity;
    this.#leaders.set(label, { pid, startedAt, sequenceNumber: justStarted ? ++this.#startedCount : 0 });
    this.#labelBySession.set(pid, label);
  }

  untrack(label: AttemptLabel): void {
    const { pid = 0 } = this.#leaders.get(label) ?? {};
    this.#leaders.delete(label);
    this.#labelBySession.delete(pid);
  }

  includeExistingProcesses(): void {
    this.#labelByPid.clear();
  }

  /**
   * Whether the leader has never forked, which holds if every PID allocated since the leader's belongs to another
   * leader.
   */
  isChildless(label: AttemptLabel): boolean {
    const leader = this.#leaders.get(label);
    if (!leader || performance.now() - leader.startedAt > MIN_PID_WRAPAROUND_MS) return false;
    return readLastPid() - leader.pid === this.#startedCount - leader.sequenceNumber;
  }

  list(labels?: readonly AttemptLabel[]): ProcessSnapshot {
    const processes = new Map<AttemptLabel, ProcessInfo[]>();
    this.#isStable = true;
    [this.#previouslyExitedPids, this.#exitedPids] = [this.#exitedPids, new Set()];
    for (const [label, pid] of this.#findCandidates(labels)) {
      const stat = readStat(pid);
      if (stat?.isAlive && !stat.isThread) processes.getOrInsert(label, []).push(stat);
    }
    for (const label of this.#isHidepidEnabled ? (labels ?? this.#leaders.keys()) : []) {
      const visible = processes.get(label) ?? [];
      const leader = this.#leaders.get(label)?.pid;
      const hidden = leader === undefined ? [] : findHiddenProcesses(leader, visible);
      if (hidden.length > 0) processes.set(label, [...visible, ...hidden]);
    }
    if (this.#isStable) this.#inExecSince.clear();
    return { processes, isStable: this.#isStable };
  }

  drainUnattributed(label: AttemptLabel): string[] {
    const leader = this.#leaders.get(label);
    if (!leader || leader.startedAt === -Infinity) return [];
    // With hidepid, another attempt's hidden processes are indistinguishable from this attempt's orphans.
    if (this.#isHidepidEnabled && this.#leaders.size === 1) this.#unattributed.probeHiddenPids(leader.pid);
    return this.#unattributed.drain((performance.now() - leader.startedAt) / 1000);
  }

  #findCandidates(labels: readonly AttemptLabel[] | undefined): [AttemptLabel, number][] {
    const onlyLabel = labels?.length === 1 ? labels[0] : undefined;
    const leader = onlyLabel && this.#leaders.get(onlyLabel);
    if (leader && this.isChildless(onlyLabel)) return [[onlyLabel, leader.pid]];
    const candidates: [AttemptLabel, number][] = [];
    const recentPids = leader && this.#probeRecentPids(leader);
    const pids = recentPids || this.#refreshPids();
    // Only a full listing updates the cache.
    const labelByPid: LabelByPid = recentPids ? new Map() : this.#labelByPid;
    for (const pid of pids) {
      const label = this.#getLabel(pid, labelByPid);
      if (label && labels?.includes(label) !== false) candidates.push([label, pid]);
    }
    return candidates;
  }

  /**
   * Returns the live PIDs from `firstPid` on, if the range is small enough that probing it is faster than listing
   * /proc.
   */
  #probeRecentPids({ pid: firstPid, startedAt }: TrackedLeader): number[] | undefined {
    if (performance.now() - startedAt > MIN_PID_WRAPAROUND_MS) return undefined;
    const pids: number[] = [];
    // A process that exits during the loop may have forked first, so the last PID is read again.
    for (
      let nextPid = firstPid, lastAllocatedPid = readLastPid();
      lastAllocatedPid >= firstPid && lastAllocatedPid - firstPid < MAX_PROBED_PIDS;
      lastAllocatedPid = readLastPid()
    ) {
      if (nextPid > lastAllocatedPid) return pids;
      for (; nextPid <= lastAllocatedPid; nextPid++) if (isInProcfs(nextPid)) pids.push(nextPid);
    }
    return undefined;
  }

  /** Lists all PIDs, and evicts the cached labels of PIDs that are free or may have been reused. */
  #refreshPids(): number[] {
    const previousLastPid = this.#lastPid;
    this.#lastPid = readLastPid();
    const pids = listPids();
    const currentLastPid = readLastPid();
    const isOld = (pid: number) =>
      previousLastPid <= currentLastPid
        ? pid <= previousLastPid || pid > currentLastPid
        : pid <= previousLastPid && pid > currentLastPid;
    const retained: LabelByPid = new Map();
    for (const pid of this.#mayPidsHaveWrapped() ? [] : pids) {
      const label = this.#labelByPid.get(pid);
      if (label !== undefined && isOld(pid)) retained.set(pid, label);
    }
    this.#labelByPid = retained;
    this.#listedAt = performance.now();
    return pids;
  }

  /** Whether so many PIDs were allocated since the last listing that any of them may have been reused. */
  #mayPidsHaveWrapped(): boolean {
    if (performance.now() - this.#listedAt <= MIN_PID_WRAPAROUND_MS) return false;
    const previousCount = this.#forkCount;
    this.#forkCount = readForkCount();
    return !(this.#forkCount - previousCount < MIN_PID_WRAPAROUND_FORKS);
  }

  /** Returns the attempt label of `pid`, or undefined if the process cannot be classified yet. */
  #getLabel(pid: number, labelByPid: LabelByPid): AttemptLabel | null | undefined {
    if (labelByPid.has(pid)) return labelByPid.get(pid);
    const label = this.#classifyProcess(pid, labelByPid);
    // With `leftovers: keep`, a process leaves its attempt when it calls setsid, which may be after this listing.
    if (label === null || (label && !parseAttemptLabel(label).keepsOrphans)) labelByPid.set(pid, label);
    return label;
  }

  #classifyProcess(pid: number, labelByPid: LabelByPid): AttemptLabel | null | undefined {
    if (pid <= 1 || pid === process.pid) return null;
    const environment = readProcFile(pid, 'environ');
    const markerIndex = `\0${environment}`.indexOf(this.#markerPrefix);
    // A daemon that a job starts sets the marker to an empty value to detach itself from that job.
    if (markerIndex >= 0)
      return toAttemptLabel(environment?.slice(markerIndex + this.#markerPrefix.length - 1).split('\0', 1)[0]) ?? null;

    const stat = readStat(pid);
    if (!stat?.isAlive) this.#recordExit(pid);
    if (!stat?.isAlive || stat.isKernelThread) return null;
    const inheritedLabel =
      this.#labelBySession.get(stat.sessionId) ?? this.#getInheritedLabel(stat.parentPid, labelByPid);
    if (!inheritedLabel && environment === undefined) this.#unattributed.record(stat);
    if (inheritedLabel || environment !== '' || !this.#isInExec(pid, stat)) return inheritedLabel ?? null;
    this.#isStable = false;
    return undefined;
  }

  /** Records that `pid` has exited. A new exit makes the listing unstable, since the process may have forked first. */
  #recordExit(pid: number): void {
    this.#exitedPids.add(pid);
    if (!this.#previouslyExitedPids.has(pid)) this.#isStable = false;
  }

  /**
   * Returns the label of a process that has left the session of `parentPid`. With `leftovers: keep`, such a process is
   * not part of the attempt.
   */
  #getInheritedLabel(parentPid: number, labelByPid: LabelByPid): AttemptLabel | null | undefined {
    const label = this.#getLabel(parentPid, labelByPid);
    return label && parseAttemptLabel(label).keepsOrphans ? null : label;
  }

  /** Whether a process whose /proc/PID/environ was empty is in the middle of an exec. */
  #isInExec(pid: number, { environmentBytes }: ProcessStat): boolean {
    if (environmentBytes === 0) return false;
    return performance.now() - this.#inExecSince.getOrInsert(pid, performance.now()) < EXEC_TIMEOUT_MS;
  }
}

import type { PreemptionBlocker } from '../model/attempt.ts';
import type { Coroutine } from '../util/coroutine.ts';
import type { AttemptLabel } from './attempt-label.ts';

/** Identifies a process even if its PID is reused. */
export interface ProcessIdentity {
  readonly pid: number;
  readonly startTime: number;
}

/** A snapshot of one live process of an attempt. */
export interface ProcessInfo {
  readonly pid: number;
  readonly parentPid: number;
  readonly groupId: number;
  /** The base name of the process's executable or script. Linux truncates it to 15 bytes. */
  readonly program: string;
  /** Whether the process is running, runnable or in uninterruptible I/O. */
  readonly isActive: boolean;
  readonly cpuSeconds: number;
  /** Whether the process accepts signals but is absent from /proc. The entry may represent its whole group. */
  readonly isHidden?: boolean;
}

export interface ProcessSnapshot {
  readonly processes: ReadonlyMap<AttemptLabel, readonly ProcessInfo[]>;
  /** False if a process was exiting or in exec, so that another listing may find more processes. */
  readonly isStable: boolean;
}

/** Finds the processes of one run's attempts. */
export interface ProcessTable {
  /** Registers `pid` as the leader of the attempt `label`. `justStarted` is false for an adopted attempt. */
  track(label: AttemptLabel, pid: number, justStarted: boolean): void;
  untrack(label: AttemptLabel): void;
  /** Makes later listings include processes that started before this table was created. */
  includeExistingProcesses(): void;
  /** Returns true only if a cheap check proves that the attempt has no process besides its leader. */
  isChildless(label: AttemptLabel): boolean;
  /** Lists the processes of each attempt. If `labels` is given, other attempts may be omitted. */
  list(labels?: readonly AttemptLabel[]): ProcessSnapshot;
  /** Returns, once each, the programs that daemonized during the attempt and whose environment is unreadable. */
  drainUnattributed?(label: AttemptLabel): string[];
}

export interface ProcessUsage {
  readonly pid: number;
  readonly cpuSeconds: number;
  readonly residentBytes: number;
}

/** The CPU demand of a set of processes. */
export interface CpuActivity {
  /** The total CPU time of the processes, including reaped children. */
  readonly cpuSeconds: number;
  /** Runnable time divided by CPU time: 1 on an idle machine, and more on a busy one. */
  readonly contentionFactor: number;
  readonly isRunnable: boolean;
}

/** The operating system interface of the local runner. Only Linux implements the optional methods. */
export interface Platform {
  readonly bootId: string;
  readonly hasProcfs: boolean;
  /** Whether opening /dev/stdout reopens the underlying file, and so can truncate it. */
  readonly reopensOutput: boolean;
  /** Returns the start time of `pid`, which must be a child that was just started. */
  getStartTime(pid: number): number;
  isAlive(leader: ProcessIdentity): boolean;
  createProcessTable(markerVariable: string): ProcessTable;
  /** Measures the resource usage of `processes`, omitting any process that has exited. */
  measureUsage(processes: readonly ProcessInfo[]): ProcessUsage[] | Promise<ProcessUsage[]>;
  /** Returns the written files, sockets, locks, devices and timers of `processes`, regardless of their paths. */
  inspectOpenFiles(processes: readonly ProcessInfo[]): Coroutine<PreemptionBlocker[]>;
  /** Waits, with a timeout, until SIGSTOP has taken effect on all `processes`. */
  waitUntilStopped?(processes: readonly ProcessInfo[]): Coroutine<void>;
  readCpuActivity?(processes: readonly ProcessInfo[]): CpuActivity;
  /** Counts the whole system's OOM kills since boot. */
  readOomKillCount?(): number;
  /** Returns the proportional set size (PSS) of `pid`, which divides each shared page among its users. */
  readPssBytes?(pid: number): Promise<number | undefined>;
}

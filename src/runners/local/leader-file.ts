import { closeSync, constants, existsSync, fstatSync, openSync, readFileSync, writeSync } from 'node:fs';
import { type AttemptLabel, toAttemptLabel } from '../../process/attempt-label.ts';
import type { Platform, ProcessIdentity } from '../../process/platform.ts';
import { createWithParentDirectory } from '../../util/parent-directory.ts';
import type { RunFiles } from '../shared/run-files.ts';

/** The PIDs that the next supervisor needs to adopt an attempt. */
export interface RecordedLeader extends ProcessIdentity {
  /** The processes that copy the attempt's output to its files. */
  readonly relayPids: readonly number[];
}

const LINE_BYTES = 160;
const DETACHED = 'detached';
/** The interval within which leaders share one start time reading, since a reading costs 5% of a launch. */
const START_TIME_CACHE_MS = 100;

const getLeaderFilePath = (files: RunFiles) => `${files.liveDirectory}/leaders`;

/**
 * Records the leaders of live attempts for crash recovery: the marker variable alone would miss a job that clears its
 * environment. Lines have a fixed length and are reused, so the file stays small.
 */
export class LeaderFile {
  readonly #file: number;
  readonly #platform: Platform;
  readonly #freeLines: number[] = [];
  #lineCount: number;
  #lastReading = { launchedAtMs: -Infinity, startTime: 0 };

  constructor(files: RunFiles, platform: Platform) {
    this.#file = createWithParentDirectory(getLeaderFilePath(files), (path) =>
      openSync(path, constants.O_WRONLY | constants.O_CREAT, 0o600),
    );
    this.#platform = platform;
    // An earlier supervisor's lines are kept, since its attempts may still be running.
    this.#lineCount = Math.ceil(fstatSync(this.#file).size / LINE_BYTES);
  }

  /**
   * Records `pid` as the leader of `label`. `launchedAtMs` is `Date.now()` from just before the launch. Returns the
   * line index, to pass to `releaseLine` when the attempt has ended.
   */
  add(label: string, pid: number, launchedAtMs: number, relayPids: readonly number[]): number {
    const { bootId, getStartTime } = this.#platform;
    const isStale = Math.abs(Date.now() - this.#lastReading.launchedAtMs) > START_TIME_CACHE_MS;
    // A reading is negative if its leader was already reaped or was hidden, and would match no other leader.
    if (isStale || this.#lastReading.startTime < 0) this.#lastReading = { launchedAtMs, startTime: getStartTime(pid) };
    return this.#writeLine(`${label} ${pid} ${this.#lastReading.startTime} ${bootId} ${relayPids.join(' ')}`);
  }

  /** Records that the attempt `label` has ended, and that crash recovery must leave its orphan processes running. */
  addDetached(label: AttemptLabel): void {
    this.#writeLine(`${label} ${DETACHED}`);
  }

  releaseLine(lineIndex: number): void {
    this.#freeLines.push(lineIndex);
  }

  close(): void {
    closeSync(this.#file);
  }

  #writeLine(text: string): number {
    const lineIndex = this.#freeLines.pop() ?? this.#lineCount++;
    try {
      writeSync(this.#file, `${text.padEnd(LINE_BYTES - 1)}\n`, lineIndex * LINE_BYTES);
    } catch {
      // The job has already started. On a full disk, recovery relies on the marker variable.
    }
    return lineIndex;
  }
}

/** Returns the leaders recorded since the last boot. Check each with `Platform.isAlive`, since PIDs are reused. */
export function readLeaderFile(files: RunFiles, platform: Platform): Map<AttemptLabel, RecordedLeader> {
  const leaders = new Map<AttemptLabel, RecordedLeader>();
  for (const [labelText, pid, startTime, bootId, ...relayPids] of readRows(files)) {
    const label = bootId === platform.bootId && toAttemptLabel(labelText);
    if (label) leaders.set(label, { pid: Number(pid), startTime: Number(startTime), relayPids: relayPids.map(Number) });
  }
  return leaders;
}

/** Returns the labels that were passed to `LeaderFile.addDetached`. */
export const readDetachedLabels = (files: RunFiles): Set<AttemptLabel> =>
  new Set(readRows(files).flatMap(([label, state]) => (state === DETACHED && toAttemptLabel(label)) || []));

function readRows(files: RunFiles): string[][] {
  const path = getLeaderFilePath(files);
  return (existsSync(path) ? readFileSync(path, 'utf8') : '').split('\n').map((line) => line.trim().split(' '));
}

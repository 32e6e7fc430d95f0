import { spawnSync } from 'node:child_process';
import { basename } from 'node:path';
import type { AttemptLabel } from '../attempt-label.ts';
import type { ProcessInfo, ProcessTable } from '../platform.ts';
import { signalGroup } from '../signals.ts';

/** Returns the output of `ps` for `columns`, without a header, in the C locale and UTC. */
export function runPs(selection: readonly string[], columns: readonly string[]): string {
  const args = [...selection, ...columns.flatMap((column) => ['-o', `${column}=`])];
  const env = { ...process.env, LC_ALL: 'C', TZ: 'UTC' };
  return spawnSync('ps', args, { env, encoding: 'utf8', maxBuffer: 1 << 26 }).stdout ?? '';
}

/** Creates a table that identifies an attempt by its process group. A process that leaves the group is not found. */
export function createProcessTable(): ProcessTable {
  const leaders = new Map<AttemptLabel, number>();
  return {
    track: (label, pid) => void leaders.set(label, pid),
    untrack: (label) => void leaders.delete(label),
    includeExistingProcesses() {},
    isChildless: (label) => !signalGroup(leaders.get(label), 0),
    list() {
      const labels = new Map([...leaders].map(([label, pid]) => [pid, label]));
      const processes = new Map<AttemptLabel, ProcessInfo[]>();
      for (const processInfo of listLiveProcesses()) {
        const label = labels.get(processInfo.groupId);
        if (label) processes.getOrInsert(label, []).push(processInfo);
      }
      return { processes, isStable: true };
    },
  };
}

function* listLiveProcesses(): Iterable<ProcessInfo> {
  for (const line of runPs(['-A'], ['pid', 'ppid', 'pgid', 'stat', 'time', 'comm']).split('\n')) {
    const [pid, parentPid, groupId, state = 'Z', time = '', ...path] = line.trim().split(/\s+/);
    if (state.startsWith('Z')) continue;
    yield {
      pid: Number(pid),
      parentPid: Number(parentPid),
      groupId: Number(groupId),
      program: basename(path.join(' ')),
      isActive: /^[RDU]/.test(state),
      cpuSeconds: parseCpuTime(time),
    };
  }
}

/** Parses `[DAYS-][HOURS:]MINUTES:SECONDS` into seconds. */
function parseCpuTime(time: string): number {
  const [seconds = 0, minutes = 0, hours = 0, days = 0] = time.split(/[-:]/).map(Number).reverse();
  return seconds + 60 * (minutes + 60 * (hours + 24 * days));
}

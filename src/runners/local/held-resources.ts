// Lists the resources that an attempt's processes hold. The list determines whether the processes may be suspended, and
// which orphan processes are awaited.
import { realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { PreemptionBlocker } from '../../model/attempt.ts';
import type { Platform, ProcessInfo } from '../../process/platform.ts';
import { isSignalDenied } from '../../process/signals.ts';
import type { Coroutine } from '../../util/coroutine.ts';

/** Programs that terminate their command after a wall-clock timeout, which a suspension does not pause. */
const TIMEOUT_PROGRAM = /^(g?timeout|timelimit)$/;
/** Matches the statistics file that every Java program maps. */
const JVM_STATISTICS = /\/hsperfdata_[^/]+\//;

/** Returns why a suspension of `processes` is unsafe, if that is visible before they are stopped. */
export function findProcessBlocker(processes: readonly ProcessInfo[]): PreemptionBlocker | undefined {
  const timer = processes.find(({ program }) => TIMEOUT_PROGRAM.test(program));
  if (timer) return { reason: 'has-deadline', detail: timer.program };
  const foreign = processes.find(({ pid }) => isSignalDenied(pid));
  if (foreign) return { reason: 'cannot-signal', detail: foreign.program };
  // A parent such as `script`, or a shell with `set -m`, gives a child its own group and reacts when that stops.
  const controller = processes.find(({ pid, groupId }) =>
    processes.some((child) => child.parentPid === pid && child.groupId !== groupId),
  );
  return controller && { reason: 'job-control', detail: controller.program };
}

/** Returns the files, locks, sockets and devices that `processes` hold, except `ownPaths` and anything under them. */
export function* listHeldResources(
  platform: Platform,
  processes: readonly ProcessInfo[],
  ownPaths: readonly string[],
): Coroutine<PreemptionBlocker[]> {
  const resources = yield* platform.inspectOpenFiles(processes);
  const prefixes = resources.length > 0 ? ownPaths.map((path) => `${resolveDirectory(path)}/`) : [];
  return resources.filter(
    ({ detail = '' }) => !prefixes.some((prefix) => `${detail}/`.startsWith(prefix)) && !JVM_STATISTICS.test(detail),
  );
}

/** Resolves the symbolic links in `path`, because the kernel reports open files by their real paths. */
function resolveDirectory(path: string): string {
  try {
    return join(realpathSync.native(dirname(path)), basename(path));
  } catch {
    return path;
  }
}

import { type AttemptLabel, parseAttemptLabel } from '../../process/attempt-label.ts';
import { ProcessTree } from '../../process/process-tree.ts';
import type { RunFiles } from '../shared/run-files.ts';
import { readDetachedLabels, readLeaderFile } from './leader-file.ts';
import type { LocalTools } from './local-runner.ts';

/**
 * The delay from SIGTERM to SIGKILL. Jobs must exit within 2 seconds of their supervisor's crash, including the
 * watchdog's start-up time.
 */
const GRACE_SECONDS = 1;

/** Implements `Backend.cleanUpAfterCrash`. */
export async function cleanUpLocalAttempts(
  files: RunFiles,
  { platform, detachedLabels }: LocalTools,
  keepSuspended?: ReadonlySet<string>,
): Promise<Set<AttemptLabel>> {
  const table = platform.createProcessTable(files.markerVariable);
  table.includeExistingProcesses();
  const trees = new Map<AttemptLabel, ProcessTree>();
  for (const [label, leader] of readLeaderFile(files, platform)) {
    if (platform.isAlive(leader)) trees.set(label, new ProcessTree(table, label, leader.pid));
  }
  const detached = readDetachedLabels(files).union(detachedLabels);
  for (const label of table.list().processes.keys()) {
    if (!trees.has(label) && !detached.has(label)) trees.set(label, new ProcessTree(table, label, undefined));
  }

  // Use one listing for all trees: there may be hundreds of suspended attempts.
  const restartable = [...trees.values()].filter(({ label }) => !parseAttemptLabel(label).runsOnce);
  for (const tree of restartable) tree.freezeGroup();
  const { processes } = table.list();
  for (const [label, tree] of trees) {
    if (!parseAttemptLabel(label).runsOnce) tree.terminate(GRACE_SECONDS, processes.get(label) ?? []);
    else if (keepSuspended?.has(label)) tree.freeze();
    else tree.thaw(processes.get(label) ?? []);
  }
  for (const tree of restartable) {
    await tree.waitUntilExited();
    tree.release();
  }
  return new Set(restartable.map(({ label }) => label));
}

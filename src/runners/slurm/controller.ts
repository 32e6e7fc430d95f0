// Queries the Slurm controller during a run. An error-free run makes none of these queries.
import { runSlurmCommand } from './commands.ts';

/** Whether a job in this state still has its nodes. */
export const isActiveState = (state: string): boolean =>
  /^(RUNNING|CONFIGURING|RESIZING|SIGNALING|STOPPED|SUSPENDED)$/.test(state);

/**
 * Whether the allocation has ended. Returns false if Slurm is unreachable, because running steps survive a controller
 * outage.
 */
export async function hasAllocationEnded(allocationId: string): Promise<boolean> {
  const selection = ['--noheader', '--states=all', `--jobs=${allocationId}`];
  const { failed, lines, stderr } = await runSlurmCommand('squeue', ...selection, '--format=%A %T');
  if (failed) return stderr.includes('Invalid job id');
  // The id of an array's last task also selects the other tasks.
  return !lines.map((line) => line.split(' ')).some(([id, state = '']) => id === allocationId && isActiveState(state));
}

/** Whether `node` is down. sinfo marks a node that does not respond with `*`. */
export async function isNodeDown(node: string): Promise<boolean> {
  const { lines } = await runSlurmCommand('sinfo', '--noheader', '--all', '--Node', `--nodes=${node}`, '--format=%T');
  return lines.some((state) => /^down|\*$/.test(state));
}

/** Returns the ids (`JOB.STEP`) of the allocation's steps by name, or undefined if Slurm is unreachable. */
export async function listSteps(allocationId: string): Promise<Map<string, string> | undefined> {
  const { failed, lines, stderr } = await runSlurmCommand('scontrol', '--oneliner', 'show', 'step', allocationId);
  if (failed && !/Invalid job id|not found/.test(stderr + lines)) return undefined;
  const steps = lines.flatMap((line) => [...line.matchAll(/^StepId=(\S+) .* Name=(\S+)/g)]);
  return new Map(steps.map(([, step = '', name = '']) => [name, step]));
}

/**
 * Cancels `steps`. Use this function only for unresponsive steps, because scancel downloads the cluster's whole job
 * table.
 */
export async function cancelSteps(steps: readonly (string | undefined)[]): Promise<void> {
  // Without a step number, scancel would cancel the whole allocation.
  const ids = steps.flatMap((step) => step?.match(/^[\d_+]+\.\d+$/) ?? []);
  if (ids.length > 0) await runSlurmCommand('scancel', '--signal=KILL', ...ids);
}

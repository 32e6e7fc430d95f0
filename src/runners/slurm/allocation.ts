import { GPU } from '../../model/claims.ts';
import { UserError } from '../../model/errors.ts';
import { getAt, sumBy } from '../../util/arrays.ts';
import { findSlurmCommand, runSlurmCommand, SLURM_COMMANDS } from './commands.ts';
import { isActiveState } from './controller.ts';
import {
  type GenericResource,
  type NodeResources,
  parseJobRecord,
  parseRequestedResources,
  type SlurmJobRecord,
} from './scontrol-job.ts';
import { assignCoreNumbers, computeSlots, type Slots } from './slots.ts';

export interface AllocatedNode extends NodeResources, Slots {
  readonly name: string;
  /** The engine's core numbers for this node's slots. */
  readonly cores: readonly number[];
  /** The number of CPUs that steps can request. */
  readonly cpus: number;
}

export interface Allocation extends Pick<SlurmJobRecord, 'cpusPerTask' | 'threadsPerCore'> {
  readonly id: string;
  readonly nodes: readonly AllocatedNode[];
  readonly tasks: number;
  /** The maximum number of concurrent steps. */
  readonly slots: number;
  /** Whether Slurm confines a step to its CPUs. */
  readonly bindsTasks: boolean;
}

const ALLOCATION_HINT =
  'start bscale under salloc or sbatch, as in: salloc -n 8 --no-kill bscale run jobs.txt --runner slurm';

/** Slurm's `RealMemory` if slurm.conf does not set it. */
const DEFAULT_REAL_MEMORY_MEBIBYTES = 1;

export async function getCurrentAllocation(): Promise<Allocation> {
  SLURM_COMMANDS.forEach(findSlurmCommand);
  const { env } = process;
  const { SLURM_JOB_ID: id, SLURM_JOB_NODELIST: nodeList } = env;
  if (!id || !nodeList || !env.SLURM_TASKS_PER_NODE)
    throw new UserError(`--runner slurm needs an allocation: ${ALLOCATION_HINT}`);
  const tasks = parseTasksPerNode(env.SLURM_TASKS_PER_NODE);
  const cpus = parseCounts('SLURM_JOB_CPUS_PER_NODE', env.SLURM_JOB_CPUS_PER_NODE);
  const { record, text, names, hardware, bindsTasks } = await queryAllocation(id, nodeList);
  const { nodeResources, cpusPerTask } = record;
  const [cpusPerCore, gpus] = await Promise.all([
    // A step that requests one CPU gets all CPUs of a core.
    hardware ? undefined : probeNodes(names, 'SLURM_CPUS_ON_NODE', '--exact', '--cpus-per-task=1', '--gres=none'),
    nodeResources.length > 0 ? undefined : probeNodes(names, 'SLURM_GPUS_ON_NODE', '--whole'),
  ]);

  const nodes = names.map((name, index) => {
    const usableCpus = cpus[index] ?? 1;
    const { threadsPerCore = 1, mebibytes = 0 } = hardware?.get(name) ?? {};
    const allocated = nodeResources[index] ?? {
      threads: usableCpus,
      mebibytes: Number(env.SLURM_MEM_PER_CPU ?? 0) * usableCpus,
      resources: inferNodeResources(text, gpus?.get(name)),
    };
    const physicalCores = cpusPerCore
      ? usableCpus / Math.min(cpusPerCore.get(name) ?? 1, record.threadsPerCore ?? Infinity)
      : allocated.threads / threadsPerCore;
    return {
      ...allocated,
      ...computeSlots(
        { tasks: tasks[index] ?? 0, cpus: usableCpus, physicalCores: Math.max(1, Math.ceil(physicalCores)) },
        cpusPerTask,
      ),
      name,
      cpus: usableCpus,
      // If Slurm does not allocate memory, the requested memory, or else the node's memory, is the limit.
      mebibytes:
        allocated.mebibytes ||
        Number(env.SLURM_MEM_PER_NODE) ||
        (mebibytes > DEFAULT_REAL_MEMORY_MEBIBYTES ? mebibytes : 0),
    };
  });
  const slotNumbers = assignCoreNumbers(nodes);
  return {
    id,
    nodes: nodes.map((node, index) => ({ ...node, cores: getAt(slotNumbers, index) })),
    tasks: sumBy(tasks, (count) => count),
    slots: sumBy(nodes, ({ slots }) => slots),
    cpusPerTask,
    threadsPerCore: record.threadsPerCore,
    bindsTasks,
  };
}

/**
 * Returns the value of `variable` on each node, in a step with `options`. With `PrivateData=nodes` or `partitions`,
 * Slurm hides node information from ordinary users, but a step can still read it.
 */
async function probeNodes({ length }: readonly string[], variable: string, ...options: string[]) {
  const { failed, lines, stderr } = await runSlurmCommand(
    'srun',
    ...[`--nodes=${length}`, `--ntasks=${length}`, '--ntasks-per-node=1', '--overlap', '--mem=0M', ...options],
    ...['--job-name=bscale-survey', '--chdir=/', '--mpi=none', '--quiet'],
    ...['/bin/sh', '-c', `echo "bscale-survey $SLURMD_NODENAME $${variable}"`],
  );
  if (failed) throw new UserError(`PrivateData hides the nodes, and the step that probes them failed: ${stderr}`);
  const matches = lines.join('\n').matchAll(/^bscale-survey (\S+) (\d+)$/gm);
  return new Map(matches.map(([, name, count]) => [name, Number(count)]));
}

/** Returns the resources of a node for which scontrol does not show them. */
function inferNodeResources(record: string, gpus = 0): GenericResource[] {
  const otherResources = parseRequestedResources(record).filter(({ name }) => name !== GPU);
  return gpus > 0 ? [{ name: GPU, count: gpus, isCudaDeviceId: true }, ...otherResources] : otherResources;
}

/**
 * Queries the allocation `id`. These are the only controller queries of an error-free run. `hardware` is undefined
 * under `PrivateData`.
 */
async function queryAllocation(id: string, nodeList: string) {
  const [config, names, nodes] = await Promise.all([
    runSlurmCommand('scontrol', 'show', 'config'),
    runSlurmCommand('scontrol', 'show', 'hostnames', nodeList),
    runSlurmCommand('sinfo', '--noheader', '--all', '--Node', `--nodes=${nodeList}`, '--format=%N %Z %m'),
  ]);
  const getConfigLine = (name: string) => config.lines.find((line) => line.startsWith(`${name} `)) ?? '';
  const isPrivate = nodes.failed && /permission denied/i.test(nodes.stderr);
  // With `--details`, scontrol reads the node table, and crashes if access is denied.
  const details = isPrivate && getConfigLine('PrivateData').includes('nodes') ? [] : ['--details'];
  const job = await runSlurmCommand('scontrol', ...details, 'show', 'job', id);

  const allocationEndedError = new UserError(`the allocation ${id} has ended: ${ALLOCATION_HINT}`);
  if (job.stderr.includes('Invalid job id')) throw allocationEndedError;
  const failure = [job, config, names, ...(isPrivate ? [] : [nodes])].find(({ failed }) => failed);
  if (failure) throw new UserError(`cannot query Slurm: ${failure.stderr}`);
  const text = job.lines.join('\n');
  const record = parseJobRecord(id, text);
  if (!isActiveState(record.state)) throw allocationEndedError;

  const hardware = nodes.lines.map((line) => {
    const [name, threads, memory] = line.split(' ');
    return [name, { threadsPerCore: Number(threads) || 1, mebibytes: Number(memory) || 0 }] as const;
  });
  const bindsTasks = /affinity|cgroup/.test(getConfigLine('TaskPlugin'));
  return { record, text, names: names.lines, hardware: isPrivate ? undefined : new Map(hardware), bindsTasks };
}

export const parseTasksPerNode = (text: string): number[] => parseCounts('SLURM_TASKS_PER_NODE', text);

/** Expands `2(x3),1` to `[2, 2, 2, 1]`. */
function parseCounts(variable: string, text = ''): number[] {
  return text.split(',').flatMap((part) => {
    const [, count, nodes = 1] = /^(\d+)(?:\(x(\d+)\))?$/.exec(part) ?? [];
    if (!count) throw new UserError(`${variable}: expected counts such as 2(x3),1, got "${text}"`);
    return Array<number>(Number(nodes)).fill(Number(count));
  });
}

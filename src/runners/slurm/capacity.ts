// Maps an allocation's resources to job claims.
import type { NodeSpec } from '../../engine/runner.ts';
import {
  type Claims,
  explainUnsatisfiableClaims,
  GPU,
  getUnitCount,
  type JobClaims,
  MAX_UNITS,
  type ResourceCounts,
  toClaims,
} from '../../model/claims.ts';
import { quoteValue, UserError } from '../../model/errors.ts';
import type { Settings } from '../../model/settings.ts';
import { findMax, sumBy } from '../../util/arrays.ts';
import type { AllocatedNode, Allocation } from './allocation.ts';
import { MEBIBYTE } from './scontrol-job.ts';

/** The memory overhead of a step's agent, rounded up. */
const AGENT_BYTES = 16 * MEBIBYTE;

/** Converts a node to a `NodeSpec`. GPUs are indexed from 0, since their device ids are known only inside a step. */
export function toEngineNode({ cores, mebibytes, resources }: AllocatedNode): NodeSpec {
  // A resource counted in bytes has too many units to be claimed individually. Steps still get a share of it.
  const claimable = resources.filter(({ count }) => count <= MAX_UNITS);
  const { [GPU]: gpus = 0, ...otherResources } = Object.fromEntries(claimable.map(({ name, count }) => [name, count]));
  return {
    cores,
    memory: mebibytes * MEBIBYTE || undefined,
    gpus: Array.from(Array(gpus).keys(), String),
    resources: otherResources,
  };
}

/** Rejects the first job that fits on no node. Returns `settings` with the allocation's totals, for reports. */
export function fitSettingsToAllocation(
  allocation: Allocation,
  settings: Settings,
  jobs: readonly JobClaims[],
): Settings {
  const nodes = allocation.nodes
    .map((node) => ({
      ...toEngineNode(node),
      name: node.name,
      cores: node.cores.filter((core) => core < settings.cores),
    }))
    .filter(({ cores }) => cores.length > 0);
  for (const [index, job] of jobs.entries()) {
    if (!toClaims(job)) continue;
    const { perNode, poolWide } = partitionResourceCounts(job.needs, nodes);
    const cause =
      formatUnsatisfiableClaims({ ...job, needs: perNode }, nodes) ??
      explainUnsatisfiableClaims({ needs: poolWide }, settings);
    if (cause) throw new UserError(`${job.origin ?? `job ${index + 1}`}: ${cause}`);
  }
  const names = new Set(nodes.flatMap(({ resources = {} }) => Object.keys(resources)));
  const getTotalCount = (name: string) => sumBy(nodes, (node) => getNodeUnitCount(node, name));
  const totals = [...names].map((name) => [name, Math.min(MAX_UNITS, getTotalCount(name))]);
  const gpus = nodes.flatMap(({ name, gpus = [] }) => gpus.map((gpu) => `${name}-${gpu}`));
  const totalMemory = nodes.every(({ memory }) => memory) ? sumBy(nodes, ({ memory = 0 }) => memory) : undefined;
  return {
    ...settings,
    ...(totalMemory && computeSuspensionLimits(settings, totalMemory)),
    totalMemory,
    gpus: gpus.length > 0 ? gpus : undefined,
    resources: names.size > 0 ? { ...settings.resources, ...Object.fromEntries(totals) } : settings.resources,
  };
}

/** Limits suspended jobs and their agents to a share of `totalMemory`, since Slurm kills jobs that exceed it. */
function computeSuspensionLimits({ maxSuspended = Infinity, suspendMemory = Infinity }: Settings, totalMemory: number) {
  return {
    suspendMemory: Math.min(suspendMemory, totalMemory / 2),
    maxSuspended: Math.min(maxSuspended, Math.ceil(totalMemory / 4 / AGENT_BYTES)),
  };
}

/** Splits `needs` into per-node resources and the pool-wide resources that the user declared. */
export function partitionResourceCounts(
  needs: ResourceCounts = {},
  nodes: readonly NodeSpec[],
): Record<'perNode' | 'poolWide', ResourceCounts> {
  const split: Record<'perNode' | 'poolWide', Record<string, number>> = { perNode: {}, poolWide: {} };
  for (const [name, count] of Object.entries(needs)) {
    const isPerNode = name === GPU || nodes.some((node) => getNodeUnitCount(node, name) > 0);
    split[isPerNode ? 'perNode' : 'poolWide'][name] = count;
  }
  return split;
}

/** If none of `nodes` can satisfy `claims`, returns why, with the salloc option that would fix it. */
export function formatUnsatisfiableClaims(claims: Partial<Claims>, nodes: readonly NodeSpec[]): string | undefined {
  const { cpus = 1, memory = 0, needs = {} } = claims;
  const mebibytes = Math.ceil(memory / MEBIBYTE);
  const demands = [
    {
      requested: cpus === 'all' ? 1 : cpus,
      getAvailable: (node: NodeSpec) => node.cores.length,
      description: `${cpus} cores`,
      remedy: 'allocate more on one node (salloc --nodes, --ntasks-per-node), and do not limit them with --cores',
    },
    {
      requested: mebibytes,
      getAvailable: (node: NodeSpec) => (node.memory ?? Infinity) / MEBIBYTE,
      description: `${mebibytes} MiB of memory`,
      remedy: `allow it with salloc --mem ${mebibytes}M`,
    },
    ...Object.entries(needs).map(([name, count]) => ({
      requested: count,
      getAvailable: (node: NodeSpec) => getNodeUnitCount(node, name),
      description: `${count} of ${quoteValue(name)}`,
      remedy: `allow it with salloc --gres ${name}:${Math.ceil(count)}`,
    })),
  ];
  if (nodes.some((node) => demands.every(({ requested, getAvailable }) => requested <= getAvailable(node))))
    return undefined;
  const unmet = demands.find(({ requested, getAvailable }) => requested > findMax(nodes, getAvailable));
  if (unmet)
    return `it claims ${unmet.description}, but no node has more than ${findMax(nodes, unmet.getAvailable)}: ${unmet.remedy}`;
  const claimed = demands.filter(({ requested }) => requested > 0).map(({ description }) => description);
  return `no single node satisfies all of its claims: ${claimed.join(', ')}`;
}

function getNodeUnitCount({ gpus, resources }: NodeSpec, name: string): number {
  return getUnitCount({ cores: 0, gpus, resources }, name) ?? 0;
}

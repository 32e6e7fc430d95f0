// Parses the output of `scontrol --details show job`.
import { GPU } from '../../model/claims.ts';
import { UserError } from '../../model/errors.ts';
import { sumBy } from '../../util/arrays.ts';

export const MEBIBYTE = 2 ** 20;

/** A Slurm GRES. */
export interface GenericResource {
  readonly name: string;
  readonly count: number;
  /** Whether the units are specific devices rather than a plain count. */
  readonly isCudaDeviceId: boolean;
}

/** The resources allocated on one node. */
export interface NodeResources {
  /** Hardware threads, including those that `--threads-per-core` leaves idle. */
  readonly threads: number;
  /** The memory limit, or 0 if none is known. */
  readonly mebibytes: number;
  readonly resources: readonly GenericResource[];
}

export interface SlurmJobRecord {
  readonly state: string;
  readonly cpusPerTask: number;
  /** The limit set by `--threads-per-core` or `--hint=nomultithread`. */
  readonly threadsPerCore: number | undefined;
  /** The resources of each node, in the order of the allocation's nodes. The list is empty without `--details`. */
  readonly nodeResources: readonly NodeResources[];
}

/** Fractions of GPUs. An exclusive allocation lists them together with its GPUs, but a step cannot request both. */
const SHARED_GPU_RESOURCES = ['mps', 'shard'];

export function parseJobRecord(id: string, text: string): SlurmJobRecord {
  // The id of an array's last task also selects the other tasks.
  const record = text.split(/^(?=JobId=)/m).find((part) => part.startsWith(`JobId=${id} `)) ?? '';
  const state = /^\s+JobState=(\S+)/m.exec(record)?.[1];
  if (!state) throw new UserError(`scontrol does not describe the allocation ${id}: it printed "${text.slice(0, 80)}"`);
  const lines = record.matchAll(/^\s+Nodes=(\S+) CPU_IDs=(\S*) Mem=(\d+)(?: GRES=(\S*))?/gm);
  const nodeResources = [...lines].flatMap(([, hosts = '', cpus = '', memory, resources = '']) =>
    Array<NodeResources>(countHosts(hosts)).fill({
      threads: countInRanges(cpus),
      mebibytes: Number(memory),
      resources: parseResources(resources),
    }),
  );
  const cpusPerTask = Number(/ CPUs\/Task=(\d+)/.exec(record)?.[1] ?? 1);
  const threadsPerCore = Number(/ ReqB:S:C:T=\S+:(\d+)\s/.exec(record)?.[1]) || undefined;
  return { state, cpusPerTask, threadsPerCore, nodeResources };
}

/** Parses the per-node `--gres` request, such as `TresPerNode=gres:gpu:2,gres/licence=4`. */
export function parseRequestedResources(record: string): GenericResource[] {
  const requests = /\bTresPerNode=(\S+)/.exec(record)?.[1]?.split(',') ?? [];
  const withCounts = requests.map((request) => {
    const text = request.replace(/^gres[:/]/, '').replace('=', ':');
    return /:\d+$/.test(text) ? text : `${text}:1`;
  });
  return parseResources(withCounts.join(','));
}

/** Counts the integers in a list of ranges: 5 for `0-3,8`. */
function countInRanges(text: string): number {
  return sumBy(text.matchAll(/(\d+)(?:-(\d+))?/g), ([, first, last = first]) => Number(last) - Number(first) + 1);
}

/** Counts the names in a Slurm host list: 5 for `a[1-2]b[1,3],c`. */
function countHosts(list: string): number {
  return sumBy(list.match(/(?:[^,[]|\[.*?\])+/g) ?? [], (pattern) =>
    (pattern.match(/\[.*?\]/g) ?? []).reduce((hosts, ranges) => hosts * countInRanges(ranges), 1),
  );
}

/** Parses a list such as `gpu:a100:2(IDX:0,3),licence(CNT:4)`. The types of one resource are summed. */
function parseResources(text: string): GenericResource[] {
  const byName = new Map<string, GenericResource>();
  for (const [, name = '', suffix = '', detail = ''] of text.matchAll(/([^,:(]+)([^,(]*)(?:\((.*?)\))?/g)) {
    const count = Number(/^CNT:(\d+)/.exec(detail)?.[1] ?? /:(\d+)$/.exec(suffix)?.[1] ?? 0);
    const total = count + (byName.get(name)?.count ?? 0);
    if (count > 0) byName.set(name, { name, count: total, isCudaDeviceId: detail.startsWith('IDX:') });
  }
  return [...byName.values()].filter(({ name }) => !(byName.has(GPU) && SHARED_GPU_RESOURCES.includes(name)));
}

import { getPriority } from 'node:os';
import type { ProcessAttributes } from '../../model/job.ts';
import { getMinLimit, type LimitName, type ResourceLimits, readResourceLimits } from '../resource-limits.ts';

/** The changes to the supervisor's umask, niceness and limits that give a job its submitter's values. */
export interface AttributeAdjustment {
  /** Commands for /bin/sh on one line, each terminated by `;`. */
  readonly commands: string;
  readonly addedNiceness: number;
  /** The new soft RLIMIT_NOFILE, if `commands` only lower that limit, as is common since Node raises its own. */
  readonly onlyOpenFileLimit?: number;
}

/** The `ulimit` option letters and unit size of each limit. For NPROC, bash uses -u and dash uses -p. */
const ULIMIT_OPTIONS: Record<LimitName, readonly [options: string, unit: number]> = {
  CPU: ['t', 1],
  FSIZE: ['f', 512],
  DATA: ['d', 1024],
  STACK: ['s', 1024],
  CORE: ['c', 512],
  RSS: ['m', 1024],
  NPROC: ['up', 1],
  NOFILE: ['n', 1],
  MEMLOCK: ['l', 1024],
  AS: ['v', 1024],
  RTPRIO: ['r', 1],
};

const NO_ADJUSTMENT: AttributeAdjustment = { commands: '', addedNiceness: 0 };

const adjustmentCache = new WeakMap<ProcessAttributes, AttributeAdjustment>();

export function getAttributeAdjustment(inherited: ProcessAttributes | undefined): AttributeAdjustment {
  return inherited ? adjustmentCache.getOrInsertComputed(inherited, computeAdjustment) : NO_ADJUSTMENT;
}

function computeAdjustment({ umask, niceness = getPriority(), limits = {} }: ProcessAttributes): AttributeAdjustment {
  const keepsUmask = umask === undefined || umask === process.umask();
  const commands = [...(keepsUmask ? [] : [`umask ${umask.toString(8)}`]), ...generateUlimitCommands(limits)];
  const nicenessIncrement = niceness - getPriority();
  const openFileLimit = commands.length === 1 ? /^ulimit -Sn (\d+)/.exec(commands[0] ?? '')?.[1] : undefined;
  return {
    onlyOpenFileLimit: openFileLimit ? Number(openFileLimit) : undefined,
    commands: commands.map((command) => `${command}; `).join(''),
    addedNiceness: process.getuid?.() === 0 ? nicenessIncrement : Math.max(0, nicenessIncrement),
  };
}

function* generateUlimitCommands(requestedLimits: ResourceLimits): Iterable<string> {
  const currentLimits = readResourceLimits('self');
  for (const [name, [options, unit]] of Object.entries(ULIMIT_OPTIONS)) {
    const [current, requested] = [currentLimits[name], requestedLimits[name]];
    if (!current || !requested) continue;
    const formatCommand = (kind: string, limit: number | null) => {
      const amount = limit === null ? 'unlimited' : Math.floor(limit / unit);
      return [...options].map((option) => `ulimit -${kind}${option} ${amount} 2>&-`).join(' || ');
    };
    // A hard limit cannot be raised, and the soft limit must be lowered before the hard one.
    const [soft, hard] = [getMinLimit(requested[0], current[1]), getMinLimit(requested[1], current[1])];
    if (soft !== current[0]) yield formatCommand('S', soft);
    if (hard !== current[1]) yield formatCommand('H', hard);
  }
}

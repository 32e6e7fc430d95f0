import { BLOCKS_PER_CORE } from '../input/template/blocks.ts';
import { type GroupOptions, hasArgumentGrouping } from '../input/template/groups.ts';
import { LIMITS } from '../model/limits.ts';

export interface ReadAheadOptions extends GroupOptions {
  readonly pipe?: boolean;
}

/** The read-ahead limit for commands with grouped arguments, each of which may take `LIMITS.argumentBytes`. */
const MAX_QUEUED_GROUPS = 500;

/** Returns the number of unfinished jobs at which a streamed input is paused. A suspended job counts too. */
export function getReadAheadLimit(options: ReadAheadOptions, cores: number): number {
  if (options.pipe) return BLOCKS_PER_CORE * Math.max(1, cores);
  return cores + Math.max(cores, hasArgumentGrouping(options) ? MAX_QUEUED_GROUPS : LIMITS.jobsReadAhead);
}

import { fileURLToPath } from 'node:url';
import { BOOLEAN, TEXT, validateValue } from '../model/values.ts';
import { readWorkloadFile, validateNonEmptyWorkload } from '../workloads/workload-files.ts';
import type { KnownJob } from './known-jobs.ts';
import { createGuardKind, parseOptions, rejectUnknownOptions } from './options.ts';

export interface ReadWorkloadOptions {
  /** `format` and `encoding` are detected from the content if absent. */
  readonly format?: string;
  readonly encoding?: string;
  /** Uses the core counts recorded by sacct or an SWF trace, instead of one core per job. */
  readonly widths?: boolean;
  /** Receives the warnings that the CLI would print, such as skipped rows. */
  readonly onWarning?: (message: string) => void;
}

const CALLBACK = createGuardKind<(message: string) => void>('a function', (value) => typeof value === 'function');
const READ_KINDS = { format: TEXT, encoding: TEXT, widths: BOOLEAN, onWarning: CALLBACK };

/** Reads the jobs of a table or log, in any format that `bscale simulate` accepts. */
export async function readWorkload(file: string | URL, options: ReadWorkloadOptions = {}): Promise<KnownJob[]> {
  const [{ onWarning, ...readOptions }, unknownOptions] = parseOptions(options, READ_KINDS);
  rejectUnknownOptions(unknownOptions);
  const path = file instanceof URL ? fileURLToPath(file) : validateValue(TEXT, file, 'file');
  const loaded = await readWorkloadFile(path, { ...readOptions, notify: onWarning, isReplayed: true });
  return validateNonEmptyWorkload(loaded, path).jobs;
}

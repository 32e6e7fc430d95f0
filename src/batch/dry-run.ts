import { existsSync } from 'node:fs';
import type { BatchForecast } from '../forecast/dry-run.ts';
import { addInputSizes } from '../input/jobs/input-sizes.ts';
import { UserError } from '../model/errors.ts';
import type { JobSpec } from '../model/job.ts';
import { LIMITS } from '../model/limits.ts';
import type { Settings } from '../model/settings.ts';
import { printLine, printStream, toJson } from '../report/output.ts';
import { formatBatchForecast } from '../report/summary/forecast-text.ts';
import { escapeControlCharacters } from '../report/text/format.ts';
import { formatCommand } from '../shell/quoting.ts';
import { withHistory } from '../storage/db/history.ts';
import { Home } from '../storage/db/home.ts';
import { fitsInHeap, HEAP_BYTES_PER, validateBatchHeapUsage } from '../util/heap-limit.ts';
import type { FilteredChunk } from './skip-done.ts';

interface DryRunOptions {
  readonly json?: boolean;
  readonly quiet?: boolean;
  /** The directory from which the jobs would be submitted. */
  readonly cwd: string;
  readonly settings: Settings;
  /** Throws for jobs that a real run would reject. */
  validate(jobs: readonly JobSpec[]): void;
}

/**
 * Prints the commands as they are read, and then the forecast. Standard output remains a list of commands that a shell
 * can run. With `json`, the input must be a single chunk.
 */
export async function printDryRun(
  chunks: AsyncIterable<FilteredChunk<JobSpec>>,
  options: DryRunOptions,
): Promise<void> {
  const formatText = process.stdout.isTTY ? escapeControlCharacters : String;
  // `allJobs` becomes undefined once the jobs exceed a batch's limits, as with an endless pipe.
  let allJobs: JobSpec[] | undefined = [];
  for await (const { items, reasons, skippedCount } of chunks) {
    if (items.length > 0) options.validate(items);
    if (options.json) {
      validateBatchHeapUsage(items.length);
      const jobs = items.map((job, index) => toJobJson(job, reasons?.[index]));
      const expected = await tryForecast(items, options);
      return printLine(toJson({ ...(jobs.length === 0 && { run: null }), jobs, passedOver: skippedCount, expected }));
    }
    const formatReason = (index: number) => (reasons ? `  # ${escapeControlCharacters(reasons[index] ?? '')}` : '');
    await printStream(
      items.values().map(({ command }, index) => `${formatText(formatCommand(command))}${formatReason(index)}\n`),
    );
    for (const job of items) allJobs?.push(job);
    if (allJobs && (allJobs.length > LIMITS.batchJobs || !fitsInHeap(allJobs.length * HEAP_BYTES_PER.job)))
      allJobs = undefined;
  }
  const forecast = allJobs && !options.quiet && (await tryForecast(allJobs, options));
  if (forecast) process.stderr.write(`${formatBatchForecast(forecast)}\n`);
}

function toJobJson({ origin, template, stdin, ...job }: JobSpec, reason: string | undefined) {
  return { name: formatCommand(job.command), ...job, reason };
}

async function tryForecast(jobs: readonly JobSpec[], { cwd, settings }: DryRunOptions): Promise<BatchForecast | null> {
  if (jobs.length === 0 || settings.cores === 0) return null;
  // A dry run creates no home directory, unless jobs have an `estimate` to forecast from.
  if (!existsSync(new Home().history) && !jobs.some(({ estimate }) => estimate)) return null;
  const { forecastBatch } = await import('../forecast/dry-run.ts');
  try {
    return (await withHistory(({ db }) => forecastBatch(db, addInputSizes(jobs, cwd), cwd, settings))) ?? null;
  } catch (error) {
    // The commands are printed even if the history cannot be opened.
    if (!(error instanceof UserError)) throw error;
    return null;
  }
}

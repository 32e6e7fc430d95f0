// Selects jobs for every command: by references (`7`, `3-9`, a name or a name pattern), narrowed by filters.
import { getSessionId } from '../../daemon/client/session.ts';
import { quoteValue, UserError } from '../../model/errors.ts';
import { isFailure, isFinalStatus, STATUSES, type Status } from '../../model/job.ts';
import { isNamePattern } from '../../model/name-patterns.ts';
import { printNotice } from '../../report/output.ts';
import type { History } from '../../storage/db/history.ts';
import { type JobMatch, JobMatcher } from '../../storage/read/job-matches.ts';
import { findMax } from '../../util/arrays.ts';
import { formatIdRanges } from '../../util/ranges.ts';
import { JSON_OPTION, type OptionValues, RUN_REFERENCE_HELP } from '../command-spec.ts';

/** How one command interprets a selection. */
interface SelectionRules {
  /**
   * The jobs to search without `--run`. `daemon`: those of the queue. `supervised`: references also match the jobs of
   * running batches. `anywhere`: all jobs.
   */
  readonly scope: 'daemon' | 'supervised' | 'anywhere';
  /** The statuses that the command can act on. A name prefers jobs with these statuses, and an id ignores them. */
  readonly statuses?: readonly Status[];
  /** Whether a name that matches several jobs is an error. By default, such a name selects the latest job. */
  readonly unique?: boolean;
  /** Whether patterns and filters omit the jobs of earlier runs, for a command that fails if any selected job did. */
  readonly excludesEarlierRuns?: boolean;
  /** Reports which jobs an ambiguous reference has selected. The default is `printNotice`. */
  readonly notify?: (message: string) => void;
}

/** The rules of the commands that modify unfinished jobs of the queue or of a running batch. */
export const UNFINISHED_JOBS = {
  scope: 'supervised',
  statuses: STATUSES.filter((status) => !isFinalStatus(status)),
  unique: true,
} as const satisfies SelectionRules;

export const ID_PATTERN = /^[1-9]\d{0,14}$/;
const RANGE_PATTERN = /^(\d+)-(\d+)$/;
const MAX_LISTED_IDS = 8;
const JOB_REFERENCE_HELP = "ids, ranges such as 3-9, names, or name patterns such as 'call-*'";

export const JOBS_ARGUMENT = ['[jobs...]', JOB_REFERENCE_HELP] as const;

export const createSelectionOptions = (tagHelp = 'jobs with this tag') =>
  [
    'Selecting jobs (a job must match all of these):',
    ['--tag <tag>', tagHelp],
    ['--run <run>', `jobs of this run, such as a batch: ${RUN_REFERENCE_HELP}`],
    ['--failed', 'jobs that have failed'],
    ['--all', 'every job of the queue'],
  ] as const;

export type SelectionOptions = OptionValues<ReturnType<typeof createSelectionOptions>>;

/** The argument and the options of a command that only selects jobs. */
export const JOB_SELECTION = { argument: JOBS_ARGUMENT, options: [JSON_OPTION, ...createSelectionOptions()] } as const;

export const hasFilter = ({ tag, run, failed }: SelectionOptions): boolean =>
  tag !== undefined || run !== undefined || failed === true;

export const hasSelection = (references: readonly string[], options: SelectionOptions): boolean =>
  references.length > 0 || hasFilter(options) || options.all === true;

/** Whether the selection is all the jobs of `options.run`. */
export const selectsWholeRun = (references: readonly string[], { run, ...otherOptions }: SelectionOptions): boolean =>
  run !== undefined && references.length === 0 && !hasFilter(otherOptions);

/** Returns unique ids: in the order of `references`, or ascending if there are none. */
export async function selectJobs(
  references: readonly string[],
  options: SelectionOptions,
  rules: SelectionRules,
): Promise<number[]> {
  if (!hasSelection(references, options))
    throw new UserError(`expected jobs (${JOB_REFERENCE_HELP}), or --tag, --run, --failed or --all`);
  if (options.all && references.length > 0) throw new UserError('expected either jobs or --all, got both');
  if (references.length === 0) {
    const scope = rules.scope === 'supervised' ? 'daemon' : rules.scope;
    return withJobSelector(options, { ...rules, scope }, (selector) => selector.selectByFilter());
  }
  // Plain ids are returned unvalidated, so that the most common case does not open the database.
  if (!hasFilter(options) && references.every((reference) => ID_PATTERN.test(reference)))
    return [...new Set(references.map(Number))];
  return withJobSelector(options, rules, (selector) => [
    ...new Set(references.flatMap((reference) => selector.selectByReference(reference))),
  ]);
}

export function withJobSelector<T>(
  options: SelectionOptions,
  rules: SelectionRules,
  callback: (selector: JobSelector) => T,
): Promise<T> {
  return withRuns((history, { findRun, listRunningBatches }) => {
    const run = options.run === undefined ? undefined : findRun(history.db, options.run).id;
    const batchIds = rules.scope === 'supervised' ? listRunningBatches(history).map(({ id }) => id) : [];
    const scope = run !== undefined || rules.scope === 'anywhere' ? 'all' : batchIds;
    return callback(new JobSelector(new JobMatcher(history.db, { scope, run, tag: options.tag }), options, rules));
  });
}

/** If the selection covers only the queue, reports each running batch and how to `verb` its jobs. */
export async function reportUnselectedBatches(references: readonly string[], { run }: SelectionOptions, verb: string) {
  if (references.length > 0 || run !== undefined) return;
  for (const { id } of await withRuns((history, { listRunningBatches }) => listRunningBatches(history)))
    printNotice(`run ${id} is a batch, and keeps running: to ${verb} its jobs, use --run ${id}`);
}

/** Formats the result of an operation on `UNFINISHED_JOBS`, such as "Cancelled 3-9". */
export function formatAffectedJobs(participle: string, ids: readonly number[], references: readonly string[]): string {
  if (ids.length > 0) return `${participle} ${formatIdRanges(ids)}`;
  return references.length > 0 ? 'Already ended' : 'No unfinished job matches';
}

/** Calls `callback` with the open history and the module that reads runs. SQLite is loaded only by this call. */
async function withRuns<T>(callback: (history: History, runs: typeof import('../../storage/read/runs.ts')) => T) {
  const { withHistory } = await import('../../storage/db/history.ts');
  const runs = await import('../../storage/read/runs.ts');
  return withHistory((history) => callback(history, runs));
}

class JobSelector {
  readonly #matcher: JobMatcher;
  readonly #options: SelectionOptions;
  readonly #rules: SelectionRules & Required<Pick<SelectionRules, 'statuses' | 'notify'>>;

  constructor(matcher: JobMatcher, options: SelectionOptions, { statuses = STATUSES, ...rules }: SelectionRules) {
    this.#matcher = matcher;
    this.#options = options;
    this.#rules = { notify: printNotice, ...rules, statuses: options.failed ? statuses.filter(isFailure) : statuses };
  }

  selectByFilter(): number[] {
    return this.#excludeEarlierRuns(this.#matcher.listByStatus(this.#rules.statuses)).map(({ id }) => id);
  }

  selectByReference(reference: string): number[] {
    const ids = this.findIds(reference);
    if (ids) return ids;
    const isQueue = this.#rules.scope !== 'anywhere' && this.#options.run === undefined;
    throw new UserError(`no job ${isQueue ? 'in the queue ' : ''}has ${describeReference(reference)}`);
  }

  /** Returns the ids of the eligible jobs that match `reference`, or undefined if no job matches at all. */
  findIds(reference: string): number[] | undefined {
    const isId = ID_PATTERN.test(reference);
    if (isId && !hasFilter(this.#options)) return [Number(reference)];
    // Names take precedence over ranges and patterns, because a job may be named 2024-01 or ls *.txt.
    const named = isId ? [] : this.#matcher.listByName(reference);
    if (named.length > 0) return this.#selectNamedJob(named, reference);

    const isPattern = isNamePattern(reference);
    const [, first, last = first] = RANGE_PATTERN.exec(reference) ?? /^(\d+)$/.exec(reference) ?? [];
    if (!isPattern && first === undefined) return undefined;
    const matches = isPattern
      ? this.#matcher.listByPattern(reference)
      : this.#matcher.listByRange(Number(first), Number(last));
    if (matches.length === 0) return undefined;
    return (isPattern ? this.#narrowPatternMatches(matches, reference) : matches)
      .filter((job) => this.#isEligible(job))
      .map(({ id }) => id);
  }

  #isEligible({ status, passesFilter }: JobMatch): boolean {
    return passesFilter === 1 && this.#rules.statuses.includes(status);
  }

  #selectNamedJob(named: readonly JobMatch[], name: string): number[] {
    const formatMatches = (jobs: readonly JobMatch[]) =>
      `${jobs.length} jobs are named ${quoteValue(name)} (${formatIds(jobs)})`;
    const eligible = named.filter((job) => this.#isEligible(job));
    if (this.#rules.unique && eligible.length > 1)
      throw new UserError(`${formatMatches(eligible)}: specify them by id`);
    const job = eligible.at(-1) ?? (hasFilter(this.#options) ? undefined : named.at(-1));
    if (job && named.length > 1) this.#rules.notify(`${formatMatches(named)}: using job ${job.id}`);
    return job ? [job.id] : [];
  }

  /** Drops each ended job that a later job of the same name has superseded. */
  #narrowPatternMatches(matches: readonly JobMatch[], pattern: string): readonly JobMatch[] {
    const filtered = matches.filter(({ passesFilter }) => passesFilter);
    const latestByName = new Map(filtered.map((job) => [job.name, job]));
    const latest = filtered.filter((job) => !isFinalStatus(job.status) || latestByName.get(job.name) === job);
    const selected = new Set(this.#excludeEarlierRuns(latest));
    const excluded = latest.filter((job) => !selected.has(job) && job.status !== 'succeeded');
    if (excluded.length > 0)
      this.#rules.notify(`${quoteValue(pattern)} excludes unsuccessful jobs of earlier runs: ${formatIds(excluded)}`);
    return [...selected];
  }

  /**
   * Keeps the jobs of the latest run among `jobs`, and failures that no `wait` has reported to this shell session. An
   * older failure must not fail every later `wait` or skip every later dependant.
   */
  #excludeEarlierRuns(jobs: readonly JobMatch[]): readonly JobMatch[] {
    if (!this.#rules.excludesEarlierRuns || this.#options.run !== undefined) return jobs;
    const [latestRun, session] = [findMax(jobs, ({ run }) => run), getSessionId()];
    return jobs.filter(
      ({ run, status, unreportedTo }) =>
        run === latestRun || !isFinalStatus(status) || (status !== 'succeeded' && unreportedTo === session),
    );
  }
}

function describeReference(reference: string): string {
  if (RANGE_PATTERN.test(reference)) return `an id in the range ${reference}`;
  return `${isNamePattern(reference) ? 'a name that matches' : 'the id or name'} ${quoteValue(reference)}`;
}

/** Formats the ids of the last `MAX_LISTED_IDS` of `jobs`. */
const formatIds = (jobs: readonly JobMatch[]) =>
  (jobs.length > MAX_LISTED_IDS ? '…, ' : '') + formatIdRanges(jobs.slice(-MAX_LISTED_IDS).map(({ id }) => id));

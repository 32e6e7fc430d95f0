// Converts the fields that sacct(1) documents to workload jobs.
import type { Source } from '../input/text/source.ts';
import { UserError } from '../model/errors.ts';
import { LIMITS } from '../model/limits.ts';
import { parseDuration, parseNumber, parseSize } from '../model/quantities.ts';
import type { WorkloadJob } from '../model/workload.ts';
import { createDurationKind, findColumn, parseCell } from './cells.ts';
import { type LoadedWorkload, WorkloadCollector, type WorkloadReadOptions } from './collector.ts';
import { LocalTimeParser } from './local-time.ts';
import { parseSacctTable } from './sacct-table.ts';

/** Returns a row's cell for the first of `fields` that the table has, or undefined if that cell is empty. */
type FieldGetter = (...fields: string[]) => string | undefined;

const RECOMMENDED_COMMAND = 'sacct --parsable2 --format JobID,JobName,Submit,Elapsed,Timelimit,AllocCPUS,State';

/** Matches the state of an unfinished job by its prefix, because fixed-width output truncates long cells. */
const UNFINISHED =
  /^(PENDING|RUNNING|SUSPENDED|STOPPED|SIGNALING|REQUEUE|RESIZING|CONFIGURI|(PD|R|S|ST|SI|RQ|RS|CF)$)/i;

/** Parses `[days-][hours:]minutes:seconds`. From ten days on, fixed-width output truncates the seconds. */
const parseTime = (text = '') =>
  parseDuration(text.replace(/^(\d+):(\d\d)$/, '$1m$2s').replace(/^(\d+-\d\d:\d\d):?\+$/, '$1'));

/** Parses a count, which sacct may abbreviate, as in `2K`. Returns undefined for 0 or invalid text. */
const parseCount = (text = '') => parseSize(text) || undefined;

/** The fields that hold the runtime, in order of preference. Without them, it is the time from `start` to `end`. */
const RUNTIME_FIELDS = [
  ['elapsedraw', createDurationKind(1)],
  ['elapsed', { expected: 'a time such as 1-02:00:00', read: parseTime }],
] as const;

/** Reads the output of `sacct`, including its header. Each job's row is followed by the rows of its steps. */
export function parseSacctOutput(source: Source, { notify, widths }: WorkloadReadOptions): LoadedWorkload {
  const { name } = source;
  const { fields, rows } = parseSacctTable(source);
  const [runtimeField, runtimeKind] = RUNTIME_FIELDS.find(([field]) => fields.includes(field)) ?? [];
  if (!runtimeField && !(fields.includes('start') && fields.includes('end')))
    throw new UserError(`${name}: this output of sacct has no Elapsed column: use ${RECOMMENDED_COMMAND}`);
  const timeParser = new LocalTimeParser();
  function parseRuntime(getField: FieldGetter, line: number, submitted: number | undefined) {
    if (runtimeField && runtimeKind)
      return parseCell(runtimeKind, getField(runtimeField) ?? '', () => `${name}:${line}: ${runtimeField}`);
    const start = timeParser.parse(getField('start'), submitted);
    const end = timeParser.parse(getField('end'), start);
    return start === undefined || end === undefined ? undefined : end - start;
  }

  const collector = new WorkloadCollector(name);
  const columnCount = fields.findLastIndex(Boolean) + 1;
  /** `peakMemory` is the maximum memory use of the job's steps. */
  const entries: { job: Omit<WorkloadJob, 'release'>; submitted: number | undefined; peakMemory: number }[] = [];
  let current: (typeof entries)[number] | undefined;
  for (const { line, cells } of rows) {
    const getField: FieldGetter = (...names) => cells[findColumn(fields, ...names)] || undefined;
    if (isStep(getField, (field) => cells[fields.indexOf(field)] === '')) {
      if (current) current.peakMemory = Math.max(current.peakMemory, parseSize(getField('maxrss') ?? '') ?? 0);
      collector.skip('a step of a job');
      continue;
    }
    const isUnfinished = UNFINISHED.test(getField('state') ?? '') || getField('end') === 'Unknown';
    const skipReason =
      cells.length < columnCount ? 'does not fit the columns' : isUnfinished && 'a job that has not ended';
    // sacct lists jobs in submission order.
    const submitted = timeParser.parse(getField('submit'), entries.at(-1)?.submitted);
    const runtime = skipReason ? undefined : parseRuntime(getField, line, submitted);
    current =
      runtime === undefined ? undefined : { job: parseJob(getField, runtime, widths), submitted, peakMemory: 0 };
    if (current) collector.validateJobCount(entries.push(current));
    else collector.skip(skipReason || 'no runtime');
  }

  if (timeParser.hasOffsetChange) {
    notify?.(
      `${name}: the times span a daylight-saving change in ${timeParser.timeZone}: set TZ if sacct ran in another time zone`,
    );
  }
  const hasArrivals = entries.every(({ submitted }) => submitted !== undefined);
  if (fields.includes('submit') && !hasArrivals)
    notify?.(
      `${name}: some Submit values are not timestamps such as 2025-01-31T09:00:00, so all jobs are released at time 0`,
    );
  const jobs = entries.map(({ job, submitted = 0, peakMemory }) => ({
    ...job,
    release: hasArrivals ? submitted : 0,
    memory: job.memory ?? (peakMemory || undefined),
  }));
  for (const job of jobs.sort((a, b) => a.release - b.release)) collector.add(job);
  return collector.normalizeReleases();
}

function isStep(getField: FieldGetter, isEmptyCell: (field: string) => boolean): boolean {
  const id = getField('jobidraw', 'jobid');
  if (id?.includes('.')) return true;
  if (id !== undefined && !id.endsWith('+')) return false;
  // If the id is truncated, a step is recognized by its name, or by an empty user or partition.
  return /^(batch|extern)$/.test(getField('jobname') ?? '') || isEmptyCell('user') || isEmptyCell('partition');
}

function parseJob(getField: FieldGetter, runtime: number, widths = false): Omit<WorkloadJob, 'release'> {
  const [id, jobName] = [getField('jobid', 'jobidraw'), getField('jobname')];
  const arrayIndex = /_\d+$/.exec(id ?? '')?.[0] ?? '';
  const cpuCount = parseCount(getField('alloccpus', 'ncpus', 'reqcpus') ?? getTres(getField, 'cpu'));
  const cpus = cpuCount && Math.min(cpuCount, LIMITS.cores);
  // The user, partition and CPU count predict the runtime, so they become options of a synthetic command.
  const options = Object.entries({ user: getField('user'), partition: getField('partition'), cpus });
  // The time limit may be `UNLIMITED` or `Partition_Limit`. The raw field is in minutes.
  const timeLimit = parseTime(getField('timelimit')) ?? 60 * (parseNumber(getField('timelimitraw') ?? '') ?? 0);
  return {
    name: jobName ? jobName + arrayIndex : id,
    tag: jobName,
    command: [jobName ?? 'job', ...options.flatMap(([option, value]) => (value ? `--${option} ${value}` : []))].join(
      ' ',
    ),
    runtime,
    weight: 1,
    cpus: widths ? cpus : undefined,
    memory: parseRequestedMemory(getField, cpus),
    estimate: timeLimit > 0 && timeLimit <= LIMITS.seconds ? timeLimit : undefined,
  };
}

/** Returns the requested bytes. Before Slurm 21.08, a `c` or `n` suffix marks an amount per CPU or per node. */
function parseRequestedMemory(getField: FieldGetter, cpus: number | undefined): number | undefined {
  const [, amount = '', suffix] = /^(.*?)([cn]?)$/.exec(getField('reqmem') ?? getTres(getField, 'mem') ?? '') ?? [];
  const multiplier = suffix === 'c' ? cpus : suffix === 'n' ? parseCount(getField('nnodes', 'allocnodes')) : 1;
  const bytes = (parseSize(/\d$/.test(amount) ? `${amount}M` : amount) ?? 0) * (multiplier ?? 1);
  return bytes > 0 && bytes <= Number.MAX_SAFE_INTEGER ? bytes : undefined;
}

/** Returns the value of `name` in a TRES list such as `cpu=4,mem=8G,node=1`. */
function getTres(getField: FieldGetter, name: string): string | undefined {
  const items = getField('alloctres', 'reqtres')?.split(',');
  return items?.find((item) => item.startsWith(`${name}=`))?.slice(name.length + 1);
}

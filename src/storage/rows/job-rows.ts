// The mapping between a job's specification and its row in the `jobs` table.
import { resolve } from 'node:path';
import type { Claims } from '../../model/claims.ts';
import type { Command, Environment, JobCounters, JobFeatures, JobSpec } from '../../model/job.ts';
import { FIELD_LIST, type FieldName, JOB_DEFAULTS, type JobFields } from '../../model/job-fields.ts';
import { BOOLEAN, type ValueKind } from '../../model/values.ts';
import { getJobKind } from '../../shell/job-kind.ts';
import { formatCommand } from '../../shell/quoting.ts';
import type { Database } from '../db/database.ts';
import { computeDigest } from '../db/environments.ts';
import { ARGUMENT_TEXT, IS_UNFINISHED } from '../read/jobs.ts';
import type { EnvironmentLoader } from './shared-environments.ts';

export type ColumnValue = string | number | null | undefined;

/** The context needed to convert a job's specification to a row. */
interface RowContext {
  /** The directory against which the job's `cwd` is resolved. */
  readonly cwd: string;
  /** Seconds since the run's start. The job's `release` is relative to it. */
  readonly now: number;
  /** Stores an environment and returns its id. */
  save(environment: Environment): number;
}

type ColumnWriter = (job: JobSpec, context: RowContext & { line: string; directory: string }) => ColumnValue;

/** The columns that do not map one to one to a field of the same name. `toJobSpec` reads them back. */
const SPECIAL_COLUMNS = {
  name: (job, { line }) => job.name ?? line,
  command: (_, { line }) => line,
  argv: ({ command }) => (typeof command === 'string' ? undefined : JSON.stringify(command)),
  release: ({ release = JOB_DEFAULTS.release }, { now }) => now + release,
  cwd: (_, { directory }) => directory,
  own_environment: ({ env }, { save }) => env && save(env),
  identity: (job, { cwd, line }) => computeIdentity(job, cwd, line),
  kind: (job) => getJobKind(job),
  cpus: ({ cpus = 1 }) => (cpus === 'all' ? null : cpus),
  memory: ({ memory = 0 }) => memory,
  needs: ({ needs = {} }) => (Object.keys(needs).length > 0 ? JSON.stringify(needs) : undefined),
  held: ({ hold = false }) => Number(hold),
} satisfies Record<string, ColumnWriter>;

/** The fields stored in `SPECIAL_COLUMNS`, and the dependencies, which have their own tables. */
const SPECIAL_FIELDS = [
  ...['name', 'command', 'release', 'cwd', 'env', 'cpus', 'memory', 'needs', 'hold'],
  ...['after', 'afterAny'],
] as const satisfies FieldName[];

type SimpleFields = Omit<JobFields, (typeof SPECIAL_FIELDS)[number]>;

/** The codecs of the other fields. A boolean is stored as 0 or 1, and a list or a map as JSON. */
const CODECS = {
  scalar: { encode: (value: unknown) => value as ColumnValue, decode: (value: unknown) => value },
  boolean: { encode: (value: unknown) => Number(value ?? false), decode: Boolean },
  json: { encode: (value: unknown) => JSON.stringify(value), decode: (value: unknown) => JSON.parse(String(value)) },
};

function selectCodec(kind: ValueKind<unknown>) {
  if (kind === BOOLEAN) return CODECS.boolean;
  const isListOrMap = (kind.validate?.({}) ?? kind.validate?.([])) !== undefined;
  return isListOrMap ? CODECS.json : CODECS.scalar;
}

/** The columns of the fields that are not in `SPECIAL_FIELDS`, each named after its field. */
const SIMPLE_COLUMNS = FIELD_LIST.filter(({ name }) => !SPECIAL_FIELDS.some((special) => special === name)).map(
  ({ name, key, kind }) => ({ name, key, defaultValue: (JOB_DEFAULTS as JobFields)[name], ...selectCodec(kind) }),
);

/** The columns derived from a job's specification. */
export const SPEC_COLUMNS = [...Object.keys(SPECIAL_COLUMNS), ...SIMPLE_COLUMNS.map(({ key }) => key)];
const SPECIAL_WRITERS: ColumnWriter[] = Object.values(SPECIAL_COLUMNS);

/** Returns the working directory of `job`, submitted from `cwd`. */
export const resolveJobDirectory = (job: JobSpec, cwd: string): string =>
  job.cwd === undefined ? cwd : resolve(cwd, job.cwd);

/** Returns a digest that is equal for every execution of one command in one directory. */
export const computeIdentity = (job: JobSpec, cwd: string, line = formatCommand(job.command)): string =>
  computeDigest(`${resolveJobDirectory(job, cwd)}\0${line}`);

/** Returns the job's column values in the order of `SPEC_COLUMNS`. */
export function toSpecValues(job: JobSpec, { cwd, now, save }: RowContext): ColumnValue[] {
  const context = { cwd, now, save, directory: resolveJobDirectory(job, cwd), line: formatCommand(job.command) };
  const simpleValues = SIMPLE_COLUMNS.map(({ name, defaultValue, encode }) => encode(job[name] ?? defaultValue));
  return SPECIAL_WRITERS.map((write) => write(job, context)).concat(simpleValues);
}

/** A stored job, with all columns needed to run it. `readSimpleFields` reads the columns that are not declared here. */
export interface JobRow extends JobCounters {
  readonly id: number;
  readonly position: number;
  readonly name: string;
  readonly command: string;
  readonly argv: string | null;
  readonly weight: number;
  readonly release: number;
  readonly cwd: string;
  readonly environment: number;
  readonly own_environment: number | null;
  readonly inherited: number | null;
  readonly identity: string;
  readonly kind: string | null;
  readonly cpus: number | null;
  readonly memory: number;
  readonly needs: string | null;
  readonly estimate: number | null;
  readonly input_bytes: number | null;
  readonly held: number;
  readonly first: number;
  /** The comma-separated ids of the job's `after` dependencies that have not succeeded. */
  readonly awaited: string | null;
  /** The comma-separated ids of the job's `afterAny` dependencies that have not ended. */
  readonly awaitedAny: string | null;
  /** When the job's last attempt failed, if the job has a retry delay. */
  readonly failedAt: number | null;
  readonly argumentText: string | null;
}

export const SELECT_JOB_ROW = `
  SELECT id, position, environment, inherited, first, expiries, survived, failures, ${SPEC_COLUMNS},
    (SELECT coalesce(max(number), 0) FROM attempts WHERE job_id = j.id) AS attempts,
    (SELECT group_concat(after_id) FROM dependencies JOIN jobs other ON other.id = after_id
      WHERE job_id = j.id AND other.status <> 'succeeded') AS awaited,
    (SELECT group_concat(after_id) FROM any_dependencies JOIN jobs other ON other.id = after_id
      WHERE job_id = j.id AND other.${IS_UNFINISHED}) AS awaitedAny,
    CASE WHEN failures > 0 AND retry_delay > 0 THEN
      (SELECT max(ended) FROM attempts WHERE job_id = j.id AND run_id = j.run_id AND outcome IN ('finished', 'timed_out'))
    END AS failedAt,
    ${ARGUMENT_TEXT} AS argumentText
  FROM jobs j`;

/** Returns the rows of `ids`, ordered by id. */
export function loadJobRows(db: Database, ids: readonly number[]): JobRow[] {
  return db.all(`${SELECT_JOB_ROW} WHERE id IN (SELECT value FROM json_each(?)) ORDER BY id`, JSON.stringify(ids));
}

/** Returns the simple fields that are set in `row`. `intern` may replace a string with an equal, shared string. */
export function readSimpleFields(row: JobRow, intern = (text: string) => text): SimpleFields {
  const fields: Record<string, unknown> = {};
  for (const { name, key, decode } of SIMPLE_COLUMNS) {
    const columnValue = row[key as keyof JobRow];
    if (columnValue === null) continue;
    const value = decode(columnValue);
    fields[name] = typeof value === 'string' ? intern(value) : value;
  }
  return fields;
}

export const readCommand = ({ command, argv }: JobRow): Command => (argv === null ? command : JSON.parse(argv));

export const readClaims = ({ cpus, memory, needs }: Pick<JobRow, 'cpus' | 'memory' | 'needs'>): Claims => ({
  cpus: cpus ?? 'all',
  memory,
  needs: JSON.parse(needs ?? '{}'),
});

/** Converts `row` back to a specification without dependencies. Its `release` is relative to the start of its run. */
export function toJobSpec(row: JobRow, loadEnvironment: EnvironmentLoader): JobSpec {
  return {
    command: readCommand(row),
    name: row.name === row.command ? undefined : row.name,
    release: row.release,
    cwd: row.cwd,
    env: row.own_environment === null ? undefined : JSON.parse(loadEnvironment(row.own_environment)),
    hold: row.held === 1,
    ...readClaims(row),
    ...readSimpleFields(row),
  };
}

export type JobFeaturesRow = Pick<JobRow, 'identity' | 'kind' | 'command' | 'estimate' | 'input_bytes'>;

export const readJobFeatures = (row: JobFeaturesRow): JobFeatures => ({
  identity: row.identity,
  kind: row.kind ?? undefined,
  commandLine: row.command,
  estimate: row.estimate ?? undefined,
  inputBytes: row.input_bytes ?? undefined,
});

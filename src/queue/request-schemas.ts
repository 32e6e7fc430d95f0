// Schemas for the bodies of requests from other processes.

import { isAbsolute } from 'node:path';
import * as v from 'valibot';
import { parseJob } from '../input/jobs/job-record.ts';
import { type Capacity, validateClaims } from '../model/claims.ts';
import { UserError } from '../model/errors.ts';
import { RUN_TOKEN_PREFIX, type Submission } from '../model/job.ts';
import type { JobReference } from '../model/job-event.ts';
import { validateSettings } from '../model/settings.ts';
import { WEIGHT } from '../model/values.ts';
import { decodeJson } from '../util/json.ts';

const textSchema = v.pipe(v.string('expected text'), v.excludes('\0', 'expected text without a NUL character'));
const referenceSchema = v.union([v.string(), v.number()], 'expected the id or name of a job');
/** Validates a list of job ids and names. A schema per element would block for about 100 ms on 100,000 ids. */
const referenceListSchema = v.custom<JobReference[]>(
  (list) => Array.isArray(list) && list.every((entry) => typeof entry === 'number' || typeof entry === 'string'),
  'expected a list of ids or names of jobs',
);
const nonEmptyReferencesSchema = v.pipe(referenceListSchema, v.nonEmpty('expected at least one job'));
const createRangeSchema = ({ min, max }: { min: number; max: number }) =>
  v.pipe(v.number(), v.minValue(min), v.maxValue(max));
const createIntegerSchema = (max: number, min = 0) => v.pipe(createRangeSchema({ min, max }), v.integer());
const limitSchema = v.nullable(v.pipe(v.number(), v.minValue(0)));
const session = v.optional(v.pipe(textSchema, v.maxLength(200)));
const weight = v.custom<number>((value) => WEIGHT.validate(value) !== undefined, `expected ${WEIGHT.expected}`);
const fields = v.record(v.string(), v.unknown());

export const REQUEST_SCHEMAS = {
  empty: v.strictObject({}),
  jobs: v.strictObject({ jobs: nonEmptyReferencesSchema }),
  cancel: v.strictObject({ jobs: nonEmptyReferencesSchema, onlyWaiting: v.optional(v.boolean()) }),
  retry: v.strictObject({ jobs: nonEmptyReferencesSchema, session }),
  wait: v.strictObject({ jobs: v.optional(referenceListSchema, []), session }),
  weight: v.strictObject({ job: referenceSchema, weight }),
  edit: v.strictObject({ job: referenceSchema, changes: fields }),
  change: v.strictObject({
    jobs: nonEmptyReferencesSchema,
    fields: v.optional(fields),
    weight: v.optional(weight),
    first: v.optional(v.boolean()),
  }),
  ids: v.strictObject({
    ids: v.custom<number[]>(
      (list) => Array.isArray(list) && list.every(Number.isInteger),
      'expected a list of job ids',
    ),
  }),
  nextJobs: v.strictObject({ limit: createIntegerSchema(1000) }),
  stop: v.strictObject({ drain: v.optional(v.boolean(), false) }),

  submission: v.strictObject({
    jobs: v.array(v.unknown()),
    cwd: v.pipe(textSchema, v.check(isAbsolute, 'expected an absolute path')),
    // These messages are fixed, so that no secret is echoed.
    env: v.record(
      v.pipe(textSchema, v.regex(/^[^=]+$/, 'expected a name without "="')),
      textSchema,
      'expected a map of names to text',
    ),
    inherited: v.optional(
      v.object({
        umask: v.optional(createIntegerSchema(0o777)),
        niceness: v.optional(createIntegerSchema(20, -20)),
        limits: v.optional(v.record(v.string(), v.tuple([limitSchema, limitSchema]))),
      }),
    ),
    /** Where each job was read, for error messages. */
    origins: v.optional(v.array(v.string())),
    session,
    first: v.optional(v.boolean()),
    withSettings: v.optional(v.boolean()),
  }),

  settings: v.pipe(
    v.record(v.string(), v.unknown()),
    v.transform((value) => validateSettings(value, 'pool', 'policy', 'pace', 'launch', 'daemon')),
  ),
};

export interface SubmissionRequest extends Submission {
  /** The shell session whose `wait` reports these jobs' failures. */
  readonly session?: string;
  /** Puts the jobs at the front of the queue. */
  readonly first?: boolean;
  /** Includes the effective settings in the response. */
  readonly withSettings?: boolean;
}

export function parseSubmission(body: ArrayBuffer, pool: Capacity): SubmissionRequest {
  const { jobs: records, env, origins, ...otherFields } = parseRequestBody(REQUEST_SCHEMAS.submission, body);
  const jobs = records.map((value, index) => parseJob({ value, origin: origins?.[index] ?? `job ${index + 1}` }));
  validateClaims(jobs, pool);
  // A job submitted from inside another job must not inherit that job's run token.
  const variablesWithoutRunToken = Object.entries(env).filter(([name]) => !name.startsWith(RUN_TOKEN_PREFIX));
  return { ...otherFields, jobs, env: Object.fromEntries(variablesWithoutRunToken) };
}

export function parseRequestBody<Body>(schema: v.GenericSchema<unknown, Body>, body: ArrayBuffer): Body {
  const { success, output, issues } = v.safeParse(schema, decodeJson(body), { abortEarly: true });
  if (success) return output;
  throw new UserError(`bad request: ${v.getDotPath(issues[0]) ?? 'body'}: ${issues[0].message}`);
}

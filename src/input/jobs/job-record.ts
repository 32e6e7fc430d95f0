import { createValueError, quoteValue, UserError } from '../../model/errors.ts';
import type { JobSpec } from '../../model/job.ts';
import { FIELD_LIST, JOB_FIELDS } from '../../model/job-fields.ts';
import { rejectValue } from '../../model/values.ts';
import { toFieldName } from '../text/headers.ts';
import { findSimilarName } from '../text/similar-name.ts';

const FIELDS_BY_KEY = new Map(FIELD_LIST.map((field) => [field.key, field]));

/** The keys of the fields that users may set. */
export const PUBLIC_FIELDS = FIELD_LIST.filter((field) => !field.isInternal).map((field) => field.key);

export const isJobField = (key: string): boolean => PUBLIC_FIELDS.includes(key);

export const isValidFieldValue = (key: string, text: string): boolean =>
  FIELDS_BY_KEY.get(key)?.kind.read(text) !== undefined;

function createUnknownFieldError(key: string, origin: string): UserError {
  const suggestion = findSimilarName(key, PUBLIC_FIELDS);
  const advice = suggestion ? `did you mean ${quoteValue(suggestion)}?` : `expected one of ${PUBLIC_FIELDS.join(', ')}`;
  return new UserError(`${origin}: unknown field ${quoteValue(key)}: ${advice}`);
}

/** Validates a job from a file, the socket or a program. A bare string is a command. */
export function parseJob({ value, origin }: { readonly value: unknown; readonly origin: string }): JobSpec {
  const record = typeof value === 'string' ? { command: value } : value;
  if (typeof record !== 'object' || record === null || Array.isArray(record)) {
    throw createValueError(origin, 'a job: a command, or a record with one', record);
  }
  const job: Record<string, unknown> = {};
  for (const [rawKey, rawValue] of Object.entries(record)) {
    const field = FIELDS_BY_KEY.get(rawKey) ?? FIELDS_BY_KEY.get(toFieldName(rawKey));
    if (!field) throw createUnknownFieldError(toFieldName(rawKey), origin);
    const { name, key, kind } = field;
    if (name in job) throw new UserError(`${origin}: the field ${quoteValue(key)} appears twice`);
    if (rawValue === null || rawValue === undefined || rawValue === '') continue;
    // CSV and YAML hold only text, so every field can be read from text.
    const parsedValue = typeof rawValue === 'string' ? kind.read(rawValue) : kind.validate?.(rawValue);
    job[name] = parsedValue ?? rejectValue(kind, rawValue, `${origin}: ${key}`);
  }
  if (job.command === undefined) rejectValue(JOB_FIELDS.command.kind, undefined, `${origin}: command`);
  job.origin = origin;
  // Each value has passed the validation of its field's kind, from which `JobSpec` is derived.
  return job as unknown as JobSpec;
}

// Job fields that are specified once for many jobs, as CLI or library options.
import { type JobSpec, mergeFields } from './job.ts';
import { FIELD_LIST, type FieldName, JOB_DEFAULTS, type JobFields } from './job-fields.ts';

export type JobOptions = Omit<JobFields, 'command'>;

/** A job in which every field that has a default is set. */
export type CompleteJob = JobSpec & Required<Pick<JobFields, keyof typeof JOB_DEFAULTS>>;

/** The fields that can be specified as options for all jobs. */
export const COMMON_FIELDS = FIELD_LIST.filter(({ option, only }) => option && !only);

/** Returns the `COMMON_FIELDS` that are set in `options`. */
export function pickJobOptions(options: JobFields): JobOptions {
  // Commander sets `restart` to true unless `--no-restart` is given.
  const isSpecified = (name: FieldName) =>
    name === 'restart' ? options.restart === false : options[name] !== undefined;
  return Object.fromEntries(COMMON_FIELDS.flatMap(({ name }) => (isSpecified(name) ? [[name, options[name]]] : [])));
}

/** Fills in each job's missing fields from `options`, then from `JOB_DEFAULTS`. `env` and `needs` are merged. */
export function applyJobOptions(jobs: readonly JobSpec[], options: JobOptions): CompleteJob[] {
  const fallbacks: JobFields = { ...JOB_DEFAULTS, ...pickJobOptions(options) };
  const fallbackFields = FIELD_LIST.filter(({ name }) => name in fallbacks);
  return jobs.map((job) => {
    const fields: Record<string, unknown> = {};
    for (const { name, kind } of fallbackFields) {
      const [jobValue, fallback] = [job[name], fallbacks[name]];
      fields[name] = jobValue !== undefined && kind.merge ? kind.merge(fallback, jobValue) : (jobValue ?? fallback);
    }
    return mergeFields(job, fields as JobOptions) as CompleteJob;
  });
}

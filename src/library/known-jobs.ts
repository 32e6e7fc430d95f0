// Validates the jobs that are passed to `simulate`, `optimum` and `compare`.

import { createValueError } from '../model/errors.ts';
import { LIMITS } from '../model/limits.ts';
import {
  BOOLEAN,
  COMMAND,
  CPUS,
  createRangeKind,
  NEEDS,
  SCALAR_TEXT,
  SIZE,
  type ValueKind,
  WEIGHT,
} from '../model/values.ts';
import { NEVER_PREEMPTED, type Workload, type WorkloadJob } from '../model/workload.ts';
import { formatCommand } from '../shell/quoting.ts';
import { resolveDependencies } from '../workloads/dependencies.ts';

/** A job whose runtime is known. Times are in seconds, and sizes in bytes. Other fields are ignored. */
export interface KnownJob {
  readonly runtime: number;
  readonly weight?: number;
  readonly release?: number;
  readonly name?: string;
  readonly tag?: string;
  /** The jobs that must finish first, by name or list index. */
  readonly after?: readonly (string | number)[];
  /** The number of cores claimed; 1 by default. */
  readonly cpus?: number | 'all';
  /** The memory claimed, which applies only if `totalMemory` is set. */
  readonly memory?: number;
  /** The number of units claimed of each of `resources`, or of `gpu`. */
  readonly needs?: Readonly<Record<string, number>>;
  /** False if the job must never be preempted by a kill. */
  readonly restart?: boolean;
  /** False if the job must be neither killed nor suspended. */
  readonly preemptible?: boolean;
  /** `command`, `estimate` and `inputBytes` are the features that a policy can use to predict the runtime. */
  readonly command?: string | readonly string[];
  readonly estimate?: number;
  readonly inputBytes?: number;
  /** Identifies the same job in the history. Defaults to `name`. */
  readonly identity?: string;
}

const SECONDS = createRangeKind(
  Number.MIN_VALUE,
  LIMITS.seconds,
  'a number of seconds greater than 0, and at most 1e15',
);
const RELEASE = createRangeKind(0, LIMITS.seconds, 'a number of seconds from 0 to 1e15');

type Validator<T> = Pick<ValueKind<T>, 'expected' | 'validate'>;

const COMMAND_LINE: Validator<string> = {
  expected: COMMAND.expected,
  validate: (value) => (Array.isArray(value) ? formatCommand(value.map(String)) : SCALAR_TEXT.validate?.(value)),
};

const REFERENCES: Validator<readonly (string | number)[]> = {
  expected: 'a list of names or indexes of other jobs',
  validate: (value) =>
    Array.isArray(value) && value.every((item) => typeof item === 'string' || typeof item === 'number')
      ? value
      : undefined,
};

/** Throws an error that names the invalid job and field, and `listName` if `jobs` is not the main list. */
export function validateKnownJobs(jobs: readonly KnownJob[], cores: number, listName?: string): Workload {
  if (!Array.isArray(jobs)) throw createValueError(listName ?? 'jobs', 'a list of jobs', jobs);
  const getOrigin = (index: number) => `${listName === undefined ? '' : `${listName}: `}job ${index + 1}`;

  /** Validates an optional field. A null value counts as absent, as in database rows. */
  function getField<T>(index: number, name: keyof KnownJob, kind: Validator<T>): T | undefined {
    const value = jobs[index]?.[name] ?? undefined;
    if (value === undefined) return undefined;
    const validated = kind.validate?.(value);
    if (validated === undefined) throw createValueError(`${getOrigin(index)}: ${name}`, kind.expected, value);
    return validated;
  }

  const workload = Array.from(jobs, (job, index): WorkloadJob => {
    const runtime = getField(index, 'runtime', SECONDS);
    if (runtime === undefined) throw createValueError(getOrigin(index), 'an object with a runtime', job);
    const cpus = getField(index, 'cpus', CPUS);
    if (typeof cpus === 'number' && cpus > cores)
      throw createValueError(`${getOrigin(index)}: cpus`, `a number from 0 to ${cores}`, cpus);
    return {
      runtime,
      weight: getField(index, 'weight', WEIGHT) ?? 1,
      release: getField(index, 'release', RELEASE) ?? 0,
      name: getField(index, 'name', SCALAR_TEXT),
      tag: getField(index, 'tag', SCALAR_TEXT),
      cpus,
      memory: getField(index, 'memory', SIZE),
      needs: getField(index, 'needs', NEEDS),
      restart: getField(index, 'restart', BOOLEAN),
      command: getField(index, 'command', COMMAND_LINE),
      estimate: getField(index, 'estimate', SECONDS),
      inputBytes: getField(index, 'inputBytes', SIZE),
      identity: getField(index, 'identity', SCALAR_TEXT),
      ...(getField(index, 'preemptible', BOOLEAN) === false && NEVER_PREEMPTED),
    };
  });
  if (!jobs.some(({ after }) => after !== undefined)) return workload;
  return resolveDependencies(
    workload,
    workload.map(({ name }, index) => ({
      name,
      after: getField(index, 'after', REFERENCES) ?? [],
      origin: getOrigin(index),
      isKept: true,
    })),
  );
}

// Validates the options of the library's functions.
import { createValueError, quoteValue, UserError } from '../model/errors.ts';
import { LIMITS } from '../model/limits.ts';
import type { SettingOverrides } from '../model/settings.ts';
import { BOOLEAN, createIntegerKind, type ValueKind, validateValue } from '../model/values.ts';
import type { Workload } from '../model/workload.ts';
import { filterByWindow, removeCpuClaims, TIME_WINDOW } from '../simulation/workload-transforms.ts';
import { type KnownJob, validateKnownJobs } from './known-jobs.ts';

/** The pool's resources other than cores. Memory is unlimited by default. */
export type PoolOptions = Omit<SettingOverrides<'pool'>, 'cores'>;

export type TuningOptions = Omit<SettingOverrides<'policy'>, 'policy' | 'killRegardless' | 'suspendsCautiously'>;

export interface ShapingOptions {
  /** Selects the jobs released in this interval. `to` may be `Infinity`. */
  readonly window?: readonly [from: number, to: number];
  /** Whether jobs keep their `cpus` claims. If false, every job claims one core. */
  readonly widths?: boolean;
}

export interface ReplayOptions extends PoolOptions, TuningOptions, ShapingOptions {
  /** Previously finished jobs that `learned` is trained on, oldest first. */
  readonly history?: readonly KnownJob[];
  /** The launch overhead of each attempt, in seconds. */
  readonly launchCost?: number;
}

export const CORES = createIntegerKind(1, LIMITS.cores);

export const SHAPING_KINDS = { window: TIME_WINDOW, widths: BOOLEAN };

/** Returns a kind for values that have no text form, such as functions. */
export const createGuardKind = <T>(expected: string, isValid: (value: unknown) => boolean): ValueKind<T> => ({
  expected,
  read: () => undefined,
  validate: (value) => (isValid(value) ? (value as T) : undefined),
});

type ParsedOptions<Kinds> = { [Name in keyof Kinds]?: Kinds[Name] extends ValueKind<infer T> ? T : never };

/** Returns the options that `kinds` lists, validated, and then the other options. An undefined option is absent. */
export function parseOptions<Options extends object, Kinds extends Record<string, ValueKind<unknown>>>(
  options: Options,
  kinds: Kinds,
): [ParsedOptions<Kinds>, Omit<Options, keyof Kinds>] {
  if (typeof options !== 'object' || options === null || Array.isArray(options))
    throw createValueError('options', 'an object', options);
  const parsed = Object.entries(kinds).flatMap(([name, kind]) => {
    const value = options[name as keyof Options];
    return value === undefined ? [] : [[name, validateValue(kind, value, name)]];
  });
  const others = Object.entries(options).filter(([name]) => !Object.hasOwn(kinds, name));
  return [Object.fromEntries(parsed), Object.fromEntries(others) as Options];
}

/** Throws if `unknownOptions`, the options that remain after the known options are removed, is not empty. */
export function rejectUnknownOptions(unknownOptions: object): void {
  const [name] = Object.keys(unknownOptions);
  if (name !== undefined) throw new UserError(`unknown option ${quoteValue(name)}`);
}

/** Validates `jobs` for a pool of `cores`, and applies the validated `window` and `widths`. */
export function prepareWorkload(jobs: readonly KnownJob[], shaping: ShapingOptions, cores: number, listName?: string) {
  const usesWidths = shaping.widths ?? true;
  const workload = validateKnownJobs(jobs, usesWidths ? cores : LIMITS.cores, listName);
  return filterByWindow(usesWidths ? workload : removeCpuClaims(workload), shaping.window);
}

export const validateHistory = (history: readonly KnownJob[] = []): Workload =>
  validateKnownJobs(history, LIMITS.cores, 'history');

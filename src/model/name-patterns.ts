// Name patterns: `*` matches any text, `?` one character, and `[a-c]` or `[!a-c]` one character of a class. An exact
// name always takes precedence over a pattern.
import { type JobSpec, mergeFields } from './job.ts';

export type Dependencies = Pick<JobSpec, 'after' | 'afterAny'>;

const WILDCARD = /(\*+|\?|\[[!^]?[^\]]+\])/;

export const isNamePattern = (text: string): boolean => WILDCARD.test(text);

/** Returns the literal text with which every match of `pattern` starts. */
export const getLiteralPrefix = (pattern: string): string => pattern.split(WILDCARD)[0] ?? '';

/** Compiles the name `pattern`. Unlike in a file glob, `/` and a leading `.` are ordinary characters. */
export function compileNamePattern(pattern: string): RegExp {
  const parts = pattern
    .split(WILDCARD)
    .map((part, index) => (index % 2 ? translateWildcard(part) : RegExp.escape(part)));
  return new RegExp(`^${parts.join('')}$`, 'su');
}

function translateWildcard(wildcard: string): string {
  if (!wildcard.startsWith('[')) return wildcard === '?' ? '.' : '.*';
  const [, negation, members = ''] = /^\[([!^]?)(.+)\]$/s.exec(wildcard) ?? [];
  // A descending range is a syntax error in a regular expression, and matches nothing in a shell.
  const ranges = members.replace(/(.)(?:-(.))?/gsu, (_, first: string, last: string = first) =>
    first <= last ? `${RegExp.escape(first)}-${RegExp.escape(last)}` : '',
  );
  return `[${negation ? '^' : ''}${ranges}]`;
}

export const listDependencyReferences = ({ after = [], afterAny = [] }: Dependencies): string[] => [
  ...after,
  ...afterAny,
];

/** Replaces each dependency of `job` that is a key of `replacements`. */
export function replaceDependencyReferences<J extends JobSpec>(
  job: J,
  replacements: ReadonlyMap<string, readonly string[]>,
): J {
  if (!listDependencyReferences(job).some((reference) => replacements.has(reference))) return job;
  const replace = (references?: readonly string[]) => references?.flatMap((name) => replacements.get(name) ?? name);
  return mergeFields(job, { after: replace(job.after), afterAny: replace(job.afterAny) }) as J;
}

/** Expands the patterns in the dependencies of one batch, which may arrive in several chunks. */
export class PatternExpander {
  /** The dependencies of each named job so far, before expansion. */
  readonly #referencesByName = new Map<string, readonly string[]>();

  /**
   * Replaces each pattern with the job names that it matches in this and earlier chunks. A pattern without a match is
   * kept. A pattern never matches a job whose dependencies have the same pattern, because that would form a cycle.
   */
  expandPatterns<J extends JobSpec>(jobs: readonly J[]): J[] {
    const replacements = new Map<string, string[]>();
    for (const job of jobs)
      if (job.name !== undefined) this.#referencesByName.set(job.name, listDependencyReferences(job));
    for (const pattern of new Set(jobs.flatMap(listDependencyReferences))) {
      if (this.#referencesByName.has(pattern) || !isNamePattern(pattern)) continue;
      const matcher = compileNamePattern(pattern);
      const names = this.#referencesByName
        .keys()
        .filter((name) => matcher.test(name) && !this.#referencesByName.get(name)?.includes(pattern))
        .toArray();
      if (names.length > 0) replacements.set(pattern, names);
    }
    return jobs.map((job) => replaceDependencyReferences(job, replacements));
  }
}

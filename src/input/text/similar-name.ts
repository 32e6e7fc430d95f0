import getEditDistance from 'damerau-levenshtein';
import { SECONDS_PER_UNIT } from '../../model/quantities.ts';

/** The minimum name length at which an edit distance of 2 still counts as a misspelling. */
const MIN_LENGTH_FOR_TWO_EDITS = 7;
const SIZE_UNIT = /^([kmgt]i?b?|bytes)$/;

/** Returns the known name that `name` probably means: misspelt, in the singular, or with a unit suffix. */
export function findSimilarName(name: string, knownNames: readonly string[]): string | undefined {
  const [, stem, unit = ''] = /^(.+?)[_([]+([a-z]+)[)\]]?$/.exec(name.slice(0, 100)) ?? [];
  const withoutUnit = SECONDS_PER_UNIT.has(unit) || SIZE_UNIT.test(unit) ? stem : undefined;
  const stripUnderscores = (text: string) => text.replaceAll('_', '');
  return knownNames.find(
    (candidate) =>
      candidate === withoutUnit ||
      candidate === name.replace(/y$/, 'ies') ||
      isWithinEditDistance(
        candidate.length >= MIN_LENGTH_FOR_TWO_EDITS ? 2 : 1,
        stripUnderscores(name),
        stripUnderscores(candidate),
      ),
  );
}

/** Whether `a` and `b` differ by at most `maxDistance` edits. A transposition counts as one edit. */
const isWithinEditDistance = (maxDistance: number, a: string, b: string): boolean =>
  Math.abs(a.length - b.length) <= maxDistance && getEditDistance(a, b).steps <= maxDistance;

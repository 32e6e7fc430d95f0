import { findMin, getAt, sortIndexesBy } from '../../util/arrays.ts';
import { fitsWidth, getDisplayWidth, truncateText } from './display-width.ts';
import { escapeControlCharacters } from './format.ts';

/** Matches a word or number with its leading punctuation. A long word is split, so that a part of it can be kept. */
const TOKEN = /[^\p{L}\p{M}\p{N}]{0,4}[\p{L}\p{M}\p{N}]{1,16}|[^\p{L}\p{M}\p{N}]{1,4}/gu;
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;
export const MAX_NAME_SAMPLE = 200;
const MAX_NAME_LENGTH = 2000;

/**
 * Shortens names by eliding their common parts, so that they stay distinguishable:
 * `python train.py --data /sets/large --seed 17 --log` becomes `python… --seed 17…`.
 */
export class NameShortener {
  readonly #names: readonly string[];
  #frequencies: Map<string, number> | undefined;

  /** `names` are all the names that must stay distinguishable, or a sample of them. */
  constructor(names: readonly string[]) {
    // A fixed stride could alias with the period of a swept parameter, which would then look constant.
    const sampleName = (_: unknown, index: number) =>
      getAt(names, Math.floor(((index * GOLDEN_RATIO) % 1) * names.length));
    this.#names = names.length > MAX_NAME_SAMPLE ? Array.from({ length: MAX_NAME_SAMPLE }, sampleName) : names;
  }

  /** Returns `fullName` in at most `width` columns, with control characters escaped. */
  shorten(fullName: string, width: number): string {
    const name = escapeControlCharacters(fullName);
    if (fitsWidth(name, width)) return name;
    const tokens = tokenizeName(name);
    const kept = new Set<number>();
    let usedWidth = 1;
    for (const index of this.#rankTokens(tokens, width)) {
      // Keeping a token splits, shortens or closes a gap, and each gap takes one ellipsis.
      const adjacentGapCount = [index - 1, index + 1].filter((next) => next in tokens && !kept.has(next)).length;
      usedWidth += getDisplayWidth(getAt(tokens, index)) + adjacentGapCount - 1;
      if (usedWidth > width) break;
      kept.add(index);
    }
    const shown = tokens.map((token, index) =>
      kept.has(index) ? token : index === 0 || kept.has(index - 1) ? '…' : '',
    );
    return truncateText(kept.size > 0 ? shown.join('') : name, width);
  }

  /** Returns token indexes by importance: the rarest tokens first, then by distance from those and from the ends. */
  #rankTokens(tokens: readonly string[], width: number): number[] {
    this.#frequencies ??= countTokenFrequencies(this.#names);
    const getFrequency = (key: string) => this.#frequencies?.get(key) ?? 1;
    const scores = tokens.map(
      (token, index) => getFrequency(token) * (MAX_NAME_SAMPLE + 1) + getFrequency(getBigram(tokens, index)),
    );
    const minScore = findMin(scores, Number);
    const rarest = [...scores.keys()].filter((index) => scores[index] === minScore);
    const getDistance = (index: number) =>
      findMin(scores[index] === minScore ? [0, tokens.length - 1] : [0, ...rarest], (other) => Math.abs(other - index));
    const order = sortIndexesBy(tokens, (_, index) => getAt(scores, index) * tokens.length + getDistance(index));
    // The first token is usually the program name, which identifies the kind of job.
    const keepsProgram = 3 * getDisplayWidth(getAt(tokens, 0)) <= width;
    return keepsProgram ? [0, ...order.filter((index) => index > 0)] : order;
  }
}

/** Returns the number of distinct `names` that contain each token and each bigram. */
function countTokenFrequencies(names: readonly string[]): Map<string, number> {
  const frequencies = new Map<string, number>();
  for (const tokens of [...new Set(names)].map(escapeControlCharacters).map(tokenizeName)) {
    const keys = new Set(tokens.flatMap((token, index) => [token, getBigram(tokens, index)]));
    for (const key of keys) frequencies.set(key, (frequencies.get(key) ?? 0) + 1);
  }
  return frequencies;
}

function tokenizeName(name: string): string[] {
  const half = MAX_NAME_LENGTH / 2;
  const text = name.length > MAX_NAME_LENGTH ? `${name.slice(0, half)}…${name.slice(-half)}` : name;
  return text.match(TOKEN) ?? [''];
}

/** Returns the key of the token at `index` and its successor, so that a label such as `--seed` ranks with its value. */
const getBigram = (tokens: readonly string[], index: number) => `${tokens[index]}\0${tokens[index + 1] ?? ''}`;

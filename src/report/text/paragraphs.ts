import wrap from 'word-wrap';
import { escapeControlCharacters } from './format.ts';

/** The maximum line width in columns. Longer lines are hard to read, even in a wide terminal. */
const MAX_LINE_WIDTH = 120;
const MIN_LINE_WIDTH = 20;

const SPACE_BEFORE_UNIT = /(?<=\d) (?=(?:ms|s|min|h|d)\b)/g;

/** Escapes control characters and wraps `text` at spaces. Every line but the first is indented by `indent` columns. */
export function wrapText(text: string, terminalWidth: number, indent = 0): string {
  const width = Math.max(MIN_LINE_WIDTH, Math.min(terminalWidth, MAX_LINE_WIDTH) - indent);
  const options = { width, indent: '', newline: `\n${' '.repeat(indent)}`, trim: true };
  // `word-wrap` also breaks at a non-breaking space, so NUL is the placeholder that binds a number to its unit.
  return wrap(escapeControlCharacters(text).replace(SPACE_BEFORE_UNIT, '\0'), options).replaceAll('\0', ' ');
}

/** Replaces the space between a number and its unit with a non-breaking space. */
export const bindUnitsToNumbers = (text: string): string => text.replace(SPACE_BEFORE_UNIT, '\u00a0');

type OptionalText = string | false | null | undefined;

export const joinLines = (...texts: OptionalText[]): string => texts.filter(Boolean).join('\n');
export const joinParagraphs = (...texts: OptionalText[]): string => texts.filter(Boolean).join('\n\n');

/** Joins `items` as an English list, such as `a, b and c`. */
export function formatList(items: readonly string[]): string {
  return items.length > 1 ? `${items.slice(0, -1).join(', ')} and ${items.at(-1)}` : (items[0] ?? '');
}

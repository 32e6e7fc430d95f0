// Measures and truncates text in terminal columns.
import { createRequire } from 'node:module';

// `string-width` and `cli-truncate` each take over 50 ms to load, so they are loaded only for text that needs them.
const require = createRequire(import.meta.url);

/** Matches text in which every UTF-16 code unit occupies one column: ASCII, and the symbols that bscale prints. */
const SINGLE_WIDTH_TEXT = /^[ -~…–‘’×÷█░]*$/;

/** The assumed maximum number of UTF-16 code units per column. Longer text is truncated without being measured. */
const MAX_CODE_UNITS_PER_COLUMN = 16;

/** Returns the number of terminal columns that `text` occupies. */
export function getDisplayWidth(text: string): number {
  if (SINGLE_WIDTH_TEXT.test(text)) return text.length;
  return (require('string-width') as typeof import('string-width')).default(text);
}

export const fitsWidth = (text: string, width: number): boolean =>
  text.length <= MAX_CODE_UNITS_PER_COLUMN * width && getDisplayWidth(text) <= width;

/** Truncates `text` to `width` columns, with an ellipsis at `position` if it was shortened. */
export function truncateText(text: string, width: number, position: 'start' | 'end' = 'end'): string {
  if (fitsWidth(text, width)) return text;
  const keepLength = (length: number) =>
    position === 'end' ? `${text.slice(0, length)}…` : `…${text.slice(text.length - length)}`;
  if (SINGLE_WIDTH_TEXT.test(text)) return keepLength(Math.max(0, width - 1));
  const { default: truncate } = require('cli-truncate') as typeof import('cli-truncate');
  return truncate(keepLength(Math.min(text.length, MAX_CODE_UNITS_PER_COLUMN * width)), width, { position });
}

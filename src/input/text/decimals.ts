import { quoteValue, UserError } from '../../model/errors.ts';

/** Matches a number such as `1,234` or `1.234`, whose separator may be a decimal or a thousands separator. */
const AMBIGUOUS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}(?![\d.,e])/i;
const GROUPED = /^[+-]?\d{1,3}([., '’\u00a0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?$/;
const NEEDS_NORMALIZATION = /[, '’\u00a0\u202f]|\.\d*\./;

/** A number as written in a file. */
export interface NumericCell {
  readonly text: string;
  readonly line: number;
  readonly field: string;
}

/**
 * Returns a function that rewrites a file's numbers with a decimal point and no thousands separator. At the first
 * number that needs rewriting, it scans `getAllCells()` to infer the file's convention, and throws for an ambiguous
 * number.
 */
export function createNumberNormalizer(
  name: string,
  getAllCells: () => Iterable<NumericCell>,
  { prefersComma = false } = {},
): (text: string) => string {
  let isValidated = false;
  return (text) => {
    if (!NEEDS_NORMALIZATION.test(text)) return text;
    if (!isValidated) rejectAmbiguousNumbers(name, getAllCells(), prefersComma);
    isValidated = true;
    const separator = AMBIGUOUS.test(text) || /^[+-]?0/.test(text) ? undefined : GROUPED.exec(text)?.[1];
    return (separator ? text.replaceAll(separator, '') : text).replace(/,(?=\d)/, '.');
  };
}

function rejectAmbiguousNumbers(name: string, cells: Iterable<NumericCell>, prefersComma: boolean): void {
  const unambiguousSeparators = new Set<string | undefined>();
  const firstAmbiguous = new Map<string, NumericCell>();
  for (const cell of cells) {
    const separator = cell.text.includes(',') ? ',' : '.';
    if (!AMBIGUOUS.test(cell.text)) unambiguousSeparators.add(getDecimalSeparator(cell.text));
    else if (!firstAmbiguous.has(separator)) firstAmbiguous.set(separator, cell);
  }
  const usesComma = !unambiguousSeparators.has('.') && (unambiguousSeparators.has(',') || prefersComma);
  const ambiguousCell = firstAmbiguous.get(usesComma ? '.' : ',');
  if (!ambiguousCell) return;
  throw new UserError(
    `${name}:${ambiguousCell.line}: ${ambiguousCell.field}: ${quoteValue(ambiguousCell.text)} could hold a decimal mark or a thousands separator: write it without a separator, with the same decimal mark as the other numbers`,
  );
}

/** Returns the decimal separator of an unambiguous number. */
function getDecimalSeparator(text: string): string | undefined {
  const grouped = GROUPED.exec(text);
  return grouped && !/^[+-]?0/.test(text) ? grouped[3]?.[0] : /\d([.,])\d/.exec(text)?.[1];
}

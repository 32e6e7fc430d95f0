// Formats CSV directly: csv-stringify is four times slower, and would dominate the time of a large export.

/** Whether `text` is a decimal number, such as `-0.5` or `1e-3`. */
export const isNumeric = (text: string): boolean => /^ *[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(text);

/** Prefixes an apostrophe to text that a spreadsheet would evaluate as a formula. A number is not a formula. */
const escapeFormula = (text: string) =>
  /^(\s*[=+\-@＝＋－＠]|[\t\r])/.test(text) && !isNumeric(text) ? `'${text}` : text;

/** Quotes `text` if it contains a quote or a separator. Spreadsheets also treat semicolons and tabs as separators. */
const quoteField = (text: string) => (/[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);

/** Formats a CSV `cell`. `true` is written as 1, and `false`, null and undefined as an empty field. */
function formatCell(cell: unknown): unknown {
  if (typeof cell === 'boolean') return cell ? 1 : '';
  return typeof cell === 'string' ? quoteField(escapeFormula(cell)) : cell;
}

export const renderCsvRow = (row: readonly unknown[]): string => `${row.map(formatCell).join(',')}\n`;

export const renderCsv = (columns: readonly string[], rows: readonly (readonly unknown[])[]): string =>
  [columns, ...rows].map(renderCsvRow).join('');

// Groups several arguments into one job, as xargs does.
import { LIMITS } from '../../model/limits.ts';
import { splitIntoChunks } from '../../util/arrays.ts';
import type { Renderer } from './compile.ts';
import type { ArgumentRow } from './rows.ts';

export interface GroupOptions {
  /** `-n`: at most this many rows in a job. With 0, each row makes a job that has no arguments. */
  readonly maxArgs?: number;
  /** `-N`: like `-n`, and a word that contains `{}` is repeated for each row. */
  readonly maxReplaceArgs?: number;
  /** `-L`: like `-N`, but a line that ends in a space or tab continues on the next. */
  readonly maxLines?: number;
  /** `-X`: like `-N`, with as many rows as fit in `MAX_COMMAND_BYTES`. */
  readonly fill?: boolean;
  /** The number of jobs among which `-X` divides the last arguments, so that no core is idle. */
  readonly cores?: number;
}

/** The maximum size of a grouped command. The limit leaves a margin for the job number and for a runner's wrapper. */
const MAX_COMMAND_BYTES = LIMITS.argumentBytes - 2048;

export const hasArgumentGrouping = (options: GroupOptions): boolean =>
  repeatsTokensPerRow(options) || (options.maxReplaceArgs ?? options.maxArgs) !== undefined;

export const repeatsTokensPerRow = ({ maxReplaceArgs, maxLines, fill = false }: GroupOptions): boolean =>
  fill || Boolean(maxReplaceArgs ?? maxLines);

/**
 * Returns a function that takes each chunk of rows, and returns one merged row for each job that they complete. Every
 * command stays within `MAX_COMMAND_BYTES`.
 */
export function createArgumentGrouper(options: GroupOptions, renderCommand: Renderer) {
  const { maxReplaceArgs, maxArgs, maxLines, fill, cores = 1 } = options;
  const maxRows = maxReplaceArgs ?? maxArgs ?? maxLines ?? Infinity;
  const pendingRows: ArgumentRow[] = [];
  let pendingBytes = 0;
  /** For `-L`: a line that continues on the next. */
  let continuedRow: ArgumentRow | undefined;

  // Measures the command for `values`. A positional placeholder does not grow as rows are added, and may have no value
  // yet.
  const measureCommand = (values: readonly string[], { origin }: ArgumentRow) =>
    Buffer.byteLength(renderCommand({ values, origin, maxValueCount: Infinity }, 1));

  function* joinContinuedLines(lines: readonly ArgumentRow[], isLast: boolean): Generator<ArgumentRow> {
    for (const line of lines) {
      const row = continuedRow
        ? { ...continuedRow, values: [continuedRow.values.join('') + line.values.join('')] }
        : line;
      continuedRow = row.origin && row.values.length === 1 && /[ \t]$/.test(row.values.join('')) ? row : undefined;
      if (!continuedRow) yield row;
    }
    if (isLast && continuedRow) yield continuedRow;
  }

  return function groupRows(rows: readonly ArgumentRow[], isLast: boolean): ArgumentRow[] {
    if (maxRows === 0) return rows.map(({ origin }) => ({ values: [], origin }));
    const groups: ArgumentRow[][] = [];
    for (const row of maxLines ? joinContinuedLines(rows, isLast) : rows) {
      const singleRowBytes = measureCommand(row.values, row);
      const addedBytes = maxRows === 1 ? 0 : measureCommand([...row.values, ...row.values], row) - singleRowBytes;
      if (pendingRows.length > 0 && pendingBytes + addedBytes > MAX_COMMAND_BYTES) groups.push(pendingRows.splice(0));
      pendingBytes = pendingRows.length === 0 ? singleRowBytes : pendingBytes + addedBytes;
      if (pendingRows.push(row) === maxRows) groups.push(pendingRows.splice(0));
    }
    const lastGroupSize = Math.ceil(pendingRows.length / (fill ? cores : 1));
    return groups
      .concat(isLast && lastGroupSize > 0 ? splitIntoChunks(pendingRows, lastGroupSize) : [])
      .map((group) => ({
        values: group.flatMap(({ values }) => values),
        origin: group[0]?.origin,
        maxValueCount: maxRows * (group[0]?.values.length ?? 0),
      }));
  };
}

import Sqlite from 'better-sqlite3';
import { getErrorMessage, UserError } from '../../model/errors.ts';

const MAX_SAFE_INTEGER = BigInt(Number.MAX_SAFE_INTEGER);

export type Cell = string | number | bigint | null;

export interface QueryResult {
  readonly columns: readonly string[];
  /** The result rows, which can be iterated only once. */
  readonly rows: Iterable<Cell[]>;
}

/** The state of Welford's algorithm, which is numerically stable for large values with a small variance. */
interface VarianceState {
  count: number;
  mean: number;
  squares: number;
}

/** Adds `value`, or removes it if `sign` is -1, as when a window frame advances. */
function updateVariance(state: VarianceState, value: unknown, sign: 1 | -1): VarianceState {
  if (value === null) return state;
  if (typeof value !== 'number') throw new Error('stddev() takes numbers: for text, use CAST(value AS REAL)');
  const distance = value - state.mean;
  state.count += sign;
  state.mean += state.count > 0 ? (sign * distance) / state.count : 0;
  state.squares += sign * distance * (value - state.mean);
  return state;
}

/** The aggregate for the sample standard deviation, which is NULL for fewer than two values. */
const STANDARD_DEVIATION = {
  start: (): VarianceState => ({ count: 0, mean: 0, squares: 0 }),
  step: (state: VarianceState, value: unknown) => updateVariance(state, value, 1),
  inverse: (state: VarianceState, value: unknown) => updateVariance(state, value, -1),
  result: ({ count, squares }: VarianceState) => (count > 1 ? Math.sqrt(Math.max(0, squares) / (count - 1)) : null),
};

/**
 * Runs one statement on a separate read-only connection, which stays open while `consume` reads the rows. SQLite
 * provides `median` and `percentile`; `stddev` is added here.
 */
export async function runUserQuery<T>(
  path: string,
  sql: string,
  parameters: readonly unknown[],
  consume: (result: QueryResult) => T | Promise<T>,
): Promise<T> {
  const connection = new Sqlite(path, { readonly: true });
  let rows: IteratorObject<unknown[]> | undefined;
  try {
    connection.aggregate('stddev', STANDARD_DEVIATION);
    const statement = connection.prepare<unknown[], unknown[]>(sql);
    // ATTACH and VACUUM INTO count as read-only but could create files. Neither returns rows.
    if (!statement.reader || !statement.readonly) throw new Error('the history is read-only: only queries are allowed');
    const columns = statement.columns().map((column) => column.name);
    statement.raw().safeIntegers();
    rows = Iterator.from(statement.iterate(...parameters));
    return await consume({ columns, rows: rows.map(toCells) });
  } catch (error) {
    throw new UserError(`sql: ${getErrorMessage(error)}`);
  } finally {
    // A connection with an open iterator cannot be closed.
    rows?.return?.();
    connection.close();
  }
}

/**
 * Converts safe integers to numbers and blobs to hexadecimal text. Modifies `row` in place, because a copy is slower.
 */
function toCells(row: unknown[]): Cell[] {
  for (let index = 0; index < row.length; index++) {
    const value = row[index];
    if (value instanceof Buffer) row[index] = value.toString('hex');
    else if (typeof value === 'bigint' && value <= MAX_SAFE_INTEGER && value >= -MAX_SAFE_INTEGER)
      row[index] = Number(value);
  }
  return row as Cell[];
}

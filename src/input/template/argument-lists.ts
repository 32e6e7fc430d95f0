// The lists after `:::` and `::::`, or on standard input, and the ways to combine them.
import { validateJobCount } from '../../model/batch.ts';
import { createValueError, quoteValue, UserError } from '../../model/errors.ts';
import { getAt } from '../../util/arrays.ts';
import { fitsInHeap, HEAP_BYTES_PER, validateBatchHeapUsage } from '../../util/heap-limit.ts';
import { decodeText, getEncoding } from '../text/encoding.ts';
import { type InputChunk, isPipeOrTerminal, type StreamOptions } from '../text/input-stream.ts';
import { streamRecords } from '../text/record-stream.ts';
import {
  createSource,
  getInputName,
  hasByteLineEndings,
  iterateLines,
  type ReadOptions,
  readBytes,
} from '../text/source.ts';
import { type GroupOptions, hasArgumentGrouping } from './groups.ts';
import { readParameterTable, startsWithHeader } from './parameter-table.ts';
import { compileUserPattern } from './patterns.ts';
import type { ArgumentList, ArgumentRow } from './rows.ts';
import { isFileListSeparator, isListSeparator } from './separators.ts';

export interface ListOptions extends ReadOptions, StreamOptions, GroupOptions {
  /** The terminator of each argument in a file or pipe, instead of a line break. */
  readonly delimiter?: string;
  /** A character or regular expression that splits each argument into columns. */
  readonly colsep?: string;
  /** Whether the first entry of each list names its columns. */
  readonly header?: boolean | number | string;
  /** Whether every empty line is an argument, as in GNU parallel. */
  readonly keepsEmptyLines?: boolean;
  /** Whether to zip all the lists, repeating the shorter ones. */
  readonly link?: boolean;
  /** Whether to skip arguments that are empty or only whitespace. */
  readonly skipEmpty?: boolean;
  /** The column names that the template references, which distinguish the header from a title line above it. */
  readonly referencedColumns?: readonly string[];
  /** Whether the jobs are only printed, so that they need not be in memory together. */
  readonly dryRun?: boolean;
}

/** A chunk of rows, with the column names. */
interface ArgumentChunk extends InputChunk<ArgumentRow> {
  readonly names: readonly string[];
}

/** A list as specified on the command line: the path of a file, or the arguments themselves. */
type ListSource = string | readonly string[];

/**
 * The options for reading one list file. An empty line is an argument on implicit standard input, as in GNU parallel,
 * and in a list that is zipped with another.
 */
interface ListFileOptions extends ListOptions {
  readonly dropsEmptyLines?: boolean;
  readonly isImplicitStdin?: boolean;
}

const ROWS_PER_CHUNK = 10_000;

const TABLE_DELIMITERS = new Map([
  ...[...',;|\t'].map((delimiter) => [delimiter, delimiter] as const),
  ['\\t', '\t'],
  ['\\|', '|'],
]);

/**
 * Yields a row for each job. `args` starts at the first separator; if it is empty, standard input is read. Only the
 * first list can be streamed, since each of its rows is combined with all rows of the others.
 */
export async function* readArgumentRows(args: readonly string[], options: ListOptions): AsyncGenerator<ArgumentChunk> {
  const groups = parseListGroups(args.length > 0 ? args : ['::::', '-'], options);
  const getListOptions = (group: readonly ListSource[]): ListFileOptions => ({
    ...options,
    isImplicitStdin: args.length === 0 && !options.keepsEmptyLines,
    dropsEmptyLines: args.length > 0 && !options.link && group.length === 1 && options.delimiter === undefined,
  });
  const [firstGroup = []] = groups;
  const [path] = firstGroup;
  // When several rows share a job, a file may have more rows than `LIMITS.batchJobs`.
  const isStreamed =
    options.streams &&
    firstGroup.length === 1 &&
    typeof path === 'string' &&
    (isPipeOrTerminal(path) || hasArgumentGrouping(options));

  const zippedLists: ArgumentList[] = [];
  for (const group of groups.slice(isStreamed ? 1 : 0)) {
    const lists = await Array.fromAsync(group, async (source) =>
      typeof source === 'string'
        ? parseListFile(source, await readBytes(source), getListOptions(group))
        : createArgumentList(
            source.map((arg, index) => [arg, index + 1]),
            options,
          ),
    );
    zippedLists.push(zipLists(lists, options));
  }
  if (!isStreamed) return yield* streamProduct(zippedLists, options, { isLast: true });
  for await (const { names, items, ...chunkStatus } of streamArgumentList(path, getListOptions(firstGroup)))
    yield* streamProduct([{ names, rows: items }, ...zippedLists], options, chunkStatus);
}

/** Yields every combination of one row from each list: in a single chunk, unless that would exceed the heap. */
function* streamProduct(
  lists: readonly ArgumentList[],
  options: ListOptions,
  chunkStatus: Omit<InputChunk<ArgumentRow>, 'items'>,
): Generator<ArgumentChunk> {
  const rowCount = lists.reduce((count, { rows }) => count * rows.length, 1);
  validateJobCount(rowCount);
  const isChunked = options.dryRun && options.streams && !fitsInHeap(rowCount * HEAP_BYTES_PER.job);
  if (!isChunked && !hasArgumentGrouping(options)) validateBatchHeapUsage(rowCount);
  const names = rowCount === 0 ? [] : lists.flatMap((list) => list.names);
  const items: ArgumentRow[] = [];
  for (const row of rowCount === 0 ? [] : lists.map(({ rows }): Iterable<ArgumentRow> => rows).reduce(crossJoin)) {
    if (isChunked && items.length === ROWS_PER_CHUNK) yield { names, items: items.splice(0), isLast: false };
    items.push(row);
  }
  yield { names, items, ...chunkStatus };
}

async function* streamArgumentList(path: string, options: ListFileOptions): AsyncGenerator<ArgumentChunk> {
  const { delimiter, header, referencedColumns = [] } = options;
  const isTable = delimiter === undefined && isReadAsTable(options);
  let names: readonly string[] = [];
  const format = {
    delimiter: delimiter ?? '\n',
    hasHeader: Boolean(header),
    hasQuotes: isTable,
    isSplittable: (prefix: Buffer) =>
      delimiter !== undefined
        ? getEncoding(prefix, options) === 'utf-8'
        : hasByteLineEndings(prefix) &&
          (!header ||
            startsWithHeader(prefix.toString('utf8', 0, prefix.indexOf('\n')), isTable ? referencedColumns : [])),
    async parse(bytes: Buffer, isCompleteInput: boolean) {
      const list = await parseListFile(path, bytes, options, isCompleteInput);
      names = list.names;
      return list.rows;
    },
  };
  for await (const chunk of streamRecords(path, format, options)) yield { ...chunk, names };
}

/** Returns the lists in groups. The lists of one group are zipped, and the groups are combined in every way. */
function parseListGroups(args: readonly string[], { link }: ListOptions): ListSource[][] {
  if (args[0]?.endsWith('+')) throw new UserError(`${args[0]} pairs a list with the one before it, but there is none`);
  const starts = args.flatMap((arg, index) => (isListSeparator(arg) ? index : []));
  const groups: ListSource[][] = [];
  for (const [index, start] of starts.entries()) {
    const [separator = '', ...operands] = args.slice(start, starts[index + 1]);
    if (isFileListSeparator(separator) && operands.length === 0)
      throw new UserError(`${separator}: expected a file of arguments, or - for standard input`);
    for (const source of isFileListSeparator(separator) ? operands : [operands]) {
      const pairedGroup = link || separator.endsWith('+') ? groups.at(-1) : undefined;
      if (pairedGroup) pairedGroup.push(source);
      else groups.push([source]);
    }
  }
  return groups;
}

/** Throws if `list` has a header and a row's value count differs from the column count. */
function validateRowLengths(list: ArgumentList): ArgumentList {
  const { names, rows } = list;
  const row = names.length > 0 && rows.find(({ values }) => values.length !== names.length);
  if (row) throw createValueError(row.origin ?? '--header', `a value for each of ${quoteValue(names)}`, row.values);
  return list;
}

async function parseListFile(path: string, bytes: Buffer, options: ListFileOptions, isCompleteInput = true) {
  const { delimiter, colsep = '', referencedColumns = [] } = options;
  const name = getInputName(path);
  if (delimiter !== undefined)
    return createArgumentList(
      iterateLines(await decodeText(bytes, name, options, delimiter), delimiter),
      options,
      name,
    );
  const source = await createSource(path, bytes, options);
  const table = isReadAsTable(options) && readParameterTable(source, TABLE_DELIMITERS.get(colsep), referencedColumns);
  if (table) return validateRowLengths(table);
  // `echo "$files"` prints one empty line when there are no files.
  const isEmpty = options.isImplicitStdin && isCompleteInput && source.text === '\n';
  return createArgumentList(isEmpty ? [] : iterateLines(source.text), options, name);
}

const isReadAsTable = ({ header = false, colsep }: ListOptions) =>
  Boolean(header) && (colsep === undefined || TABLE_DELIMITERS.has(colsep));

function createArgumentList(
  entries: Iterable<[entry: string, lineNumber: number]>,
  options: ListFileOptions,
  file?: string,
): ArgumentList {
  const { colsep, header, skipEmpty, dropsEmptyLines, keepsEmptyLines } = options;
  const separator = colsep === undefined || colsep.length === 1 ? colsep : compileUserPattern(colsep, '--colsep');
  const rows: ArgumentRow[] = [];
  for (const [entry, lineNumber] of entries) {
    if (skipEmpty ? entry.trim() === '' : entry === '' && !keepsEmptyLines && (dropsEmptyLines || separator)) continue;
    const values = separator ? entry.split(separator).map((value = '') => value.trim()) : [entry];
    validateJobCount(rows.push({ values, origin: file && `${file}:${lineNumber}` }) - (header ? 1 : 0));
  }
  return validateRowLengths({ names: (header && rows.shift()?.values) || [], rows });
}

/** Joins the rows of `lists` by index. */
function zipLists(lists: readonly ArgumentList[], { link, notify }: ListOptions): ArgumentList {
  if (lists.length === 1) return getAt(lists, 0);
  const lengths = lists.map(({ rows }) => rows.length);
  const [minLength, maxLength] = [Math.min(...lengths), Math.max(...lengths)];
  if (minLength < maxLength && !link) {
    notify?.(`the paired lists have ${lengths.join(' and ')} arguments: only the first ${minLength} of each are used`);
  }
  const length = link && minLength > 0 ? maxLength : minLength;
  const getRowAt = (index: number) => lists.flatMap(({ rows }) => rows[index % rows.length] ?? []).reduce(concatRows);
  return { names: lists.flatMap(({ names }) => names), rows: Array.from({ length }, (_, index) => getRowAt(index)) };
}

/** Yields every combination of a row of `left` with a row of `right`. `left` is iterated only once. */
function* crossJoin(left: Iterable<ArgumentRow>, right: Iterable<ArgumentRow>): Iterable<ArgumentRow> {
  for (const row of left) for (const other of right) yield concatRows(row, other);
}

const concatRows = (left: ArgumentRow, right: ArgumentRow): ArgumentRow => ({
  values: [...left.values, ...right.values],
  origin: left.origin ?? right.origin,
});

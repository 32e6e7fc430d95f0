import { parseJsonTrees } from '../input/text/json-trees.ts';
import type { Source } from '../input/text/source.ts';
import { LIMITS } from '../model/limits.ts';
import { HEAP_BYTES_PER, validateHeapUsage } from '../util/heap-limit.ts';
import { readEntryLines } from './collector.ts';

/** Matches Python's non-standard `NaN` and `Infinity`, and string literals so that their content is skipped. */
const NOT_FINITE = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|\bNaN\b|-?\bInfinity\b/g;

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Returns the single value of a JSON file, or all values of a JSON Lines file. */
export function parseJsonValues(source: Source): unknown[] {
  validateHeapUsage(source.text.length * HEAP_BYTES_PER.jsonByte, source.name);
  // `JSON.parse` is several times faster, but it rejects comments and its errors have no line number.
  return (
    catchSyntaxError(() => [JSON.parse(source.text)]) ??
    catchSyntaxError(() => Array.from(readEntryLines(source), (line) => JSON.parse(line))) ??
    parseLenientJson(source)
  );
}

function catchSyntaxError(parse: () => unknown[]): unknown[] | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

function parseLenientJson(source: Source): unknown[] {
  const text = source.text.replace(NOT_FINITE, (match) => (match.startsWith('"') ? match : 'null'));
  return Array.from(parseJsonTrees({ ...source, text }, LIMITS.workloadJobs), ({ root }) => root);
}

/** Converts `value` to a cell's text. Only the first level of a list or map is kept, since no column needs more. */
export function toCellText(value: unknown): string {
  if (typeof value !== 'object') return typeof value === 'string' ? value.trim() : String(value ?? '');
  if (value === null) return '';
  const elideNested = (item: unknown) => (typeof item === 'object' ? '…' : item);
  if (Array.isArray(value)) return value.map(elideNested).join(' ');
  return JSON.stringify(Object.fromEntries(Object.entries(value).map(([key, item]) => [key, elideNested(item)])));
}

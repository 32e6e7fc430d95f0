import type { Source } from '../input/text/source.ts';
import { getAt } from '../util/arrays.ts';
import { type LoadedWorkload, readEntryLines, WorkloadCollector } from './collector.ts';

/**
 * Matches a log entry: start and end in milliseconds, the output's modification time, the output's path, and the
 * command or, from version 5, the command's hash.
 */
const ENTRY = /^(\d{1,15}) *\t *(\d{1,15}) *\t[^\t]*\t([^\t]+)\t(.+)$/;

/** Reads ninja's `.ninja_log`. Each build appends one entry per output. */
export function parseNinjaLog(source: Source): LoadedWorkload {
  const collector = new WorkloadCollector(source.name);
  const latestByOutput = new Map<string, { output: string; start: number; end: number; command: string }>();
  for (const content of readEntryLines(source, /^#/)) {
    const [, start, end, path, command = ''] = ENTRY.exec(content) ?? [];
    const output = path?.trim();
    if (!output) {
      collector.skip("not an entry of ninja's");
      continue;
    }
    if (latestByOutput.delete(output)) collector.skip('built again later');
    latestByOutput.set(output, { output, start: Number(start), end: Number(end), command });
  }

  // Log compaction reorders entries, so neither the order nor the identity of edges may depend on the file order.
  const entries = [...latestByOutput.values()].sort((a, b) => a.start - b.start || a.end - b.end);
  // The outputs of one edge share its times and its command.
  for (const edge of Map.groupBy(entries, ({ start, end, command }) => `${start} ${end} ${command}`).values()) {
    const { output: name, start, end } = getAt(edge, 0);
    const identity = edge.length > 1 ? edge.map(({ output }) => output).sort()[0] : undefined;
    const tag = /\.(\w+)$/.exec(name)?.[1];
    collector.add({ name, identity, runtime: (end - start) / 1000, weight: 1, release: 0, tag });
  }
  return collector;
}

import { sortTopologically } from '../model/batch.ts';
import { createValueError, quoteValue, UserError } from '../model/errors.ts';
import type { WorkloadJob } from '../model/workload.ts';
import { getAt } from '../util/arrays.ts';

/** The name and dependencies of one workload row. */
export interface DependencyRow {
  readonly name: string | undefined;
  /** The names or row indexes of the jobs that must finish first. */
  readonly after: readonly (string | number)[];
  readonly origin: string;
  /** Whether the row produced a job. If not, as for a runtime of 0, its dependents inherit its dependencies. */
  readonly isKept: boolean;
}

/** Returns `jobs`, one per kept row, with dependencies as indexes. Throws for an unknown name or a cycle. */
export function resolveDependencies(jobs: readonly WorkloadJob[], rows: readonly DependencyRow[]): WorkloadJob[] {
  const predecessors = findPredecessorRows(rows);
  let keptCount = 0;
  const jobIndexByRow = rows.map(({ isKept }) => (isKept ? keptCount++ : -1));
  const resolvedJobs = [...jobs];
  /** For each row, the jobs that must finish for the row to count as finished. */
  const jobsByRow: number[][] = [];
  for (const row of sortTopologically(rows, (index) => getAt(predecessors, index))) {
    const after = [...new Set(getAt(predecessors, row).flatMap((other) => getAt(jobsByRow, other)))];
    const index = getAt(jobIndexByRow, row);
    jobsByRow[row] = index < 0 ? after : [index];
    if (index >= 0 && after.length > 0) resolvedJobs[index] = { ...getAt(jobs, index), after };
  }
  return resolvedJobs;
}

function findPredecessorRows(rows: readonly DependencyRow[]): number[][] {
  const rowsByName = Map.groupBy(rows.keys(), (index) => rows[index]?.name);
  return rows.map(({ after, origin }) =>
    after.map((reference) => {
      const [rowIndex, duplicateIndex] =
        typeof reference === 'number' ? [reference] : (rowsByName.get(reference) ?? []);
      if (rowIndex === undefined || !rows[rowIndex])
        throw createValueError(`${origin}: after`, 'the name of another job', reference);
      if (duplicateIndex !== undefined)
        throw new UserError(`${origin}: after: several jobs are named ${quoteValue(reference)}`);
      return rowIndex;
    }),
  );
}

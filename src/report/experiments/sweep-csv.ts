import { toSnakeCase } from '../../model/job-fields.ts';
import { formatParameters } from '../../model/policy-parameters.ts';
import type { SimulationRow } from '../../simulation/compare.ts';
import { METRIC_NAMES } from '../../simulation/metrics.ts';
import { renderCsv } from '../text/csv.ts';
import type { Provenance } from './provenance.ts';

const selectCells = <Source>(source: Source, names: readonly (keyof Source & string)[]) =>
  Object.fromEntries(names.map((name) => [toSnakeCase(name), source[name]]));

const OTHER_METRICS = METRIC_NAMES.filter((name) => name !== 'weightedCompletion');

/**
 * Renders `rows` as CSV. A cell is empty if the policy lacks its parameter. Every row repeats `provenance`, since CSV
 * has no comments.
 */
export function renderSweepCsv(rows: readonly SimulationRow[], provenance: Provenance): string {
  const records = rows.map((row) => ({
    ...selectCells(row, ['workload', 'cores', 'load', 'noise', 'batch', 'jobs']),
    policy: row.policy.name,
    ...selectCells(row.policy, ['file', 'base', 'firstBudget', 'quantum', 'preempt', 'aim', 'strict']),
    seed: row.seed,
    cost: row.weightedCompletion,
    optimum_lower: row.optimum.lower,
    optimum_upper: row.optimum.upper,
    // The ratios are relative to the proven lower bound, so they never understate the true ratio.
    ratio: row.ratio.high,
    flow_ratio: row.flowRatio.high,
    ...selectCells(row, [...OTHER_METRICS, 'kills', 'wasted']),
    parameters: row.policy.parameters && formatParameters(row.policy.parameters),
    ...provenance,
  }));
  return renderCsv(Object.keys(records[0] ?? {}), records.map(Object.values));
}

// Groups the results of a sweep into panels, each with one line per policy along a varied condition or parameter.
import { formatParameters } from '../../model/policy-parameters.ts';
import type { Comparison, PolicyResult } from '../../simulation/compare.ts';
import { SWEEP_PARAMETERS, toOptionFlag } from '../../simulation/variants.ts';
import { pluralize } from '../text/format.ts';
import { getPolicyLabel } from './comparison-columns.ts';

interface Point {
  /** The parameter's value. Undefined if the policy lacks the parameter, in which case a horizontal line is plotted. */
  readonly x: number | undefined;
  readonly result: PolicyResult;
}

export interface Panel {
  readonly title: string;
  readonly axisTitle: string;
  /** The points of each line, keyed by the line's label. */
  readonly lines: Map<string, Point[]>;
}

const CONDITIONS = ['cores', 'load', 'noise'] as const;
type Condition = (typeof CONDITIONS)[number];

const AXIS_TITLES = {
  cores: 'cores',
  load: 'load, as a factor',
  noise: 'noise in the estimates (σ)',
  base: 'base',
  firstBudget: 'first budget (s)',
  quantum: 'quantum (s)',
};

/** Returns the conditions that vary within the first workload, since default core counts can differ by workload. */
function listVariedConditions(comparisons: readonly Comparison[]): Condition[] {
  const ofFirstWorkload = comparisons.filter(({ workload }) => workload === comparisons[0]?.workload);
  return CONDITIONS.filter((name) => new Set(ofFirstWorkload.map((comparison) => comparison[name])).size > 1);
}

function formatPanelTitle({ workload, cores, load, noise }: Comparison, conditions: readonly Condition[]): string {
  const labels = { cores: pluralize(cores, 'core'), load: `load ${load}`, noise: `noise ${noise}` };
  return [workload, ...conditions.map((name) => labels[name])].join(', ');
}

/** Creates a panel per workload and combination of conditions, except the first varied one, which is the x axis. */
export function createConditionPanels(comparisons: readonly Comparison[]): Panel[] {
  const [axis, ...others] = listVariedConditions(comparisons);
  if (!axis) return [];
  const comparisonsByTitle = Map.groupBy(comparisons, (comparison) => formatPanelTitle(comparison, others));
  return Array.from(comparisonsByTitle, ([title, group]) => {
    const points = group.flatMap(({ policies, [axis]: x }) =>
      policies.map((result) => ({ x, result, label: getPolicyLabel(result, policies) })),
    );
    return { title, axisTitle: AXIS_TITLES[axis], lines: Map.groupBy(points, ({ label }) => label) };
  });
}

interface ParameterAxis {
  readonly title: string;
  readonly getValue: (result: PolicyResult) => number | undefined;
  /** Returns `label` without this parameter. */
  readonly omitFromLabel: (label: string, result: PolicyResult) => string;
}

const BUILT_IN_AXES = SWEEP_PARAMETERS.map<ParameterAxis>((name) => ({
  title: AXIS_TITLES[name],
  getValue: ({ policy }) => policy[name],
  omitFromLabel: (label) => label.replace(new RegExp(` ${toOptionFlag(name)} \\S+`), ''),
}));

/** Creates the axis of the `--parameter` called `name`. Only numeric values are plotted. */
const createCustomAxis = (name: string): ParameterAxis => ({
  title: name,
  getValue: ({ policy }) => [policy.parameters?.[name]].find((value) => typeof value === 'number'),
  omitFromLabel(label, { policy }) {
    const { [name]: value, ...others } = policy.parameters ?? {};
    if (typeof value !== 'number') return label;
    return [label.replace(/ --parameter .*/, ''), formatParameters(others)].filter(Boolean).join(' --parameter ');
  },
});

/** Returns a panel for each comparison and each parameter that has several values for some policy. */
export function createParameterPanels(comparisons: readonly Comparison[]): Panel[] {
  const varied = listVariedConditions(comparisons);
  return comparisons.flatMap((comparison) => {
    const { policies } = comparison;
    const customNames = new Set(policies.flatMap(({ policy }) => Object.keys(policy.parameters ?? {})));
    return [...BUILT_IN_AXES, ...[...customNames].map(createCustomAxis)].flatMap((axis) => {
      const lines = Map.groupBy(
        policies.map((result) => ({ x: axis.getValue(result), result })),
        ({ result }) => axis.omitFromLabel(getPolicyLabel(result, policies), result),
      );
      const isSwept = lines.values().some((points) => points.length > 1);
      return isSwept ? { title: formatPanelTitle(comparison, varied), axisTitle: axis.title, lines } : [];
    });
  });
}

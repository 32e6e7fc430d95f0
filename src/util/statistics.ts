import { getAt, sumBy } from './arrays.ts';

export function computeMean(values: readonly number[]): number {
  return sumBy(values, (value) => value) / values.length;
}

export function computeGeometricMean(values: readonly number[]): number {
  return Math.exp(computeMean(values.map(Math.log)));
}

/** Returns the smallest value that at least `fraction` of `values` do not exceed. */
export function computePercentile(values: ArrayLike<number>, fraction: number): number {
  return getAt(Float64Array.from(values).sort(), Math.max(0, Math.ceil(fraction * values.length) - 1));
}

/** The 97.5% quantile of Student's t for 1 to 4 degrees of freedom, where the series in `getStudentT` is inaccurate. */
const STUDENT_T_TABLE = [12.706, 4.303, 3.182, 2.776];

function getStudentT(degrees: number): number {
  return STUDENT_T_TABLE[degrees - 1] ?? 1.96 + 2.372 / degrees + 2.823 / degrees ** 2 + 2.556 / degrees ** 3;
}

/** The 95% confidence interval of the mean of two or more values. */
export function computeConfidenceInterval(values: readonly number[]): { low: number; high: number } {
  const mean = computeMean(values);
  const variance = sumBy(values, (value) => (value - mean) ** 2) / (values.length - 1);
  const margin = getStudentT(values.length - 1) * Math.sqrt(variance / values.length);
  return { low: mean - margin, high: mean + margin };
}

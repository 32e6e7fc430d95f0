import type { Sweep } from '../../simulation/compare.ts';
import { findMax } from '../../util/arrays.ts';
import { PACKAGE_VERSION } from '../../util/package-version.ts';
import { formatRange } from '../text/format.ts';

/** The information that a reader needs to repeat an experiment. */
export interface Provenance {
  readonly version: string;
  /** The range of the seeds, or '' if no result depends on a seed. */
  readonly seeds: string;
  readonly command: string;
}

export function createProvenance({ simulations, comparisons }: Sweep, command: string): Provenance {
  const firstSeed = simulations.find(({ seed }) => seed !== null)?.seed ?? undefined;
  const seedCount = findMax(comparisons, ({ seeds }) => seeds);
  const seeds =
    firstSeed === undefined ? '' : formatRange(String(firstSeed), String((firstSeed + seedCount - 1) >>> 0));
  return { version: PACKAGE_VERSION, seeds, command };
}

// Builds the report on one simulation, for `bscale simulate` and the library.
import type { EngineListener } from '../../engine/events.ts';
import { UserError } from '../../model/errors.ts';
import type { Job } from '../../model/job.ts';
import type { RecordedSlice } from '../../model/result.ts';
import type { Settings } from '../../model/settings.ts';
import { describePolicy, isFifoPolicy, usesFluidLimit } from '../../policies/traits.ts';
import type { ExperimentInput } from '../../simulation/experiment.ts';
import { simulateWorkload, toRuntimeHistory } from '../../simulation/simulate.ts';
import { createSliceListener } from '../../simulation/slices.ts';
import { simulateAcrossSeeds } from '../../simulation/trials.ts';
import { addEstimateNoise, scaleReleaseTimes } from '../../simulation/workload-transforms.ts';
import { summarizeRun, toSimulatedRunData } from '../summary/summary.ts';

export interface ReplayOptions {
  readonly launchCost?: number;
  readonly load?: number;
  readonly noise?: number;
  readonly trials?: number;
  readonly listener?: EngineListener<Job>;
  readonly onSlice?: (slice: RecordedSlice) => void;
}

export function createSimulationReport(
  input: Omit<ExperimentInput, 'name'>,
  settings: Settings,
  { launchCost, load, noise, trials: seeds, listener, onSlice }: ReplayOptions,
) {
  if (onSlice && usesFluidLimit(settings))
    throw new UserError(
      'slices: strict wsetf shares the cores among all jobs at once, so it has no slices: remove strict',
    );
  const scaledInput = { ...input, jobs: scaleReleaseTimes(input.jobs, load) };
  const trials = seeds
    ? simulateAcrossSeeds(scaledInput.jobs, settings, seeds, { ...scaledInput, noise, launchCost, listener })
    : undefined;
  const { jobs, history } = addEstimateNoise(scaledInput, noise, settings.seed);
  const runtimeHistory = input.runtimeHistory ?? toRuntimeHistory(history);
  const sliceListener = onSlice && createSliceListener(onSlice);
  const notifyBoth: EngineListener<Job> = (event) => {
    sliceListener?.(event);
    listener?.(event);
  };
  const options = { runtimeHistory, launchCost, listener: sliceListener ? notifyBoth : listener };
  const simulation = simulateWorkload(jobs, settings, options);
  const guarantee = launchCost ? { ratio: null, note: 'the theorems assume no launch cost' } : undefined;
  const fifoSimulation = isFifoPolicy(describePolicy(settings)) && !launchCost ? simulation : undefined;
  const report = summarizeRun({ ...toSimulatedRunData(jobs, settings, simulation), guarantee }, fifoSimulation);
  return { report, runtimeHistory, trials };
}

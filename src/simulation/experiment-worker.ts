// The entry point of a worker thread that runs the tasks of one experiment sequentially.
import { workerData } from 'node:worker_threads';
import { RuntimeHistoryCache } from '../policies/prediction/runtime-history.ts';
import { loadPolicy } from '../settings/load-policy.ts';
import { emitWorkerEvent, exposeMethods } from '../util/worker-rpc.ts';
import { type Experiment, type ExperimentTask, runTask } from './experiment.ts';
import type { SerializedExperiment } from './worker-pool.ts';

const JOBS_PER_PROGRESS_MESSAGE = 1024;

async function deserializeExperiment({ inputs, scenarios, ...rest }: SerializedExperiment): Promise<Experiment> {
  const inputsWithHistory = inputs.map(({ excerpt, ...input }) => {
    if (!excerpt) return input;
    const runtimeHistory = new RuntimeHistoryCache();
    runtimeHistory.add(excerpt);
    return { ...input, runtimeHistory };
  });
  const loadedScenarios = scenarios.map(async (scenario) => ({
    ...scenario,
    variants: await Promise.all(scenario.variants.map(loadPolicy)),
  }));
  return { ...rest, inputs: inputsWithHistory, scenarios: await Promise.all(loadedScenarios) };
}

let experiment: Experiment | undefined;
let endedJobCount = 0;

exposeMethods({
  async executeTask(task: ExperimentTask) {
    experiment ??= await deserializeExperiment(workerData);
    return runTask(experiment, task, (event) => {
      if (event.type === 'job-ended' && ++endedJobCount % JOBS_PER_PROGRESS_MESSAGE === 0)
        emitWorkerEvent(JOBS_PER_PROGRESS_MESSAGE);
    });
  },
});

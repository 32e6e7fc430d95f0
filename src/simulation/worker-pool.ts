import { getErrorCode, UserError } from '../model/errors.ts';
import type { RuntimeHistorySnapshot } from '../policies/prediction/runtime-history.ts';
import { getAt } from '../util/arrays.ts';
import { RpcWorker } from '../util/worker-rpc.ts';
import { aggregateSweep, type Sweep } from './compare.ts';
import {
  countSimulatedJobs,
  type Experiment,
  type ExperimentInput,
  type ExperimentTask,
  listTasks,
  type TaskResult,
} from './experiment.ts';
import { estimateHeapBytes } from './workload-fit.ts';

/** An experiment in a form that can be sent to a worker thread. */
export interface SerializedExperiment extends Omit<Experiment, 'inputs'> {
  readonly inputs: readonly (Omit<ExperimentInput, 'runtimeHistory' | 'readHistoryExcerpt'> & {
    readonly excerpt?: RuntimeHistorySnapshot;
  })[];
}

type ExperimentWorker = RpcWorker<{ executeTask(task: ExperimentTask): TaskResult }, number>;

/**
 * The minimum number of simulated jobs for which threads are faster, since each thread must JIT-compile the engine
 * separately.
 */
const MIN_JOBS_FOR_THREADS = 100_000;

const listAllVariants = ({ scenarios }: Experiment) => scenarios.flatMap(({ variants }) => variants);

/** Returns the heap bytes that one thread needs to run any task of the experiment. */
export const estimateThreadBytes = (experiment: Experiment): number =>
  estimateHeapBytes(experiment.inputs, listAllVariants(experiment), experiment.batchSize);

/** Returns one thread per core, limited by the task count and by half of the machine's memory. */
export function chooseThreadCount(experiment: Experiment, machine: { cores: number; memory: number }): number {
  // A worker can load a policy from a file, but cannot receive a function.
  const hasNoFile = listAllVariants(experiment).some(({ policy }) => typeof policy !== 'string' && !policy.file);
  if (hasNoFile || countSimulatedJobs(experiment) < MIN_JOBS_FOR_THREADS) return 1;
  const bytes = estimateThreadBytes(experiment);
  return Math.max(1, Math.min(machine.cores, listTasks(experiment).length, Math.floor(machine.memory / 2 / bytes)));
}

/** Runs the tasks of `experiment` in worker threads, and returns the same result as `runExperiment`. */
export async function runExperimentInThreads(
  experiment: Experiment,
  threadCount: number,
  onJobsEnded?: (count: number) => void,
): Promise<Sweep> {
  const inputs = experiment.inputs.map(({ name, jobs, history, readHistoryExcerpt }) => ({
    name,
    jobs,
    history,
    excerpt: readHistoryExcerpt?.(),
  }));
  const serialized: SerializedExperiment = { ...experiment, inputs };
  const tasks = listTasks(experiment);
  const results = Array<TaskResult>(tasks.length);
  let remainingCount = tasks.length;

  // The slowest policies are at the end of the list. Starting them first shortens the makespan.
  async function runRemainingTasks(thread: ExperimentWorker): Promise<void> {
    while (remainingCount > 0) {
      const index = --remainingCount;
      results[index] = await thread.call('executeTask', getAt(tasks, index));
    }
  }

  const threads = Array.from(
    { length: threadCount },
    (): ExperimentWorker =>
      new RpcWorker('simulation/experiment-worker', serialized, { isCpuBound: true, onEvent: onJobsEnded }),
  );
  try {
    await Promise.all(threads.map(runRemainingTasks));
  } catch (error) {
    if (getErrorCode(error) !== 'ERR_WORKER_OUT_OF_MEMORY') throw error;
    throw new UserError('the simulation ran out of memory: cut the workload with --batch or --window');
  } finally {
    await Promise.all(threads.map((thread) => thread.terminate()));
  }
  return aggregateSweep(experiment, results);
}

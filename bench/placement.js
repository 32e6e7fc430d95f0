import { Engine } from '../src/engine/engine.ts';
import { POLICY_NAMES } from '../src/model/policy-names.ts';
import { applyDefaultSettings } from '../src/model/settings.ts';
import { createPolicy } from '../src/policies/index.ts';
import { SimulatedRunner } from '../src/runners/simulated-runner.ts';
import { createAdmissions } from '../src/simulation/simulate.ts';
import { createSeededRandom } from '../src/util/random.ts';
import { computeMedian, printMetric } from './measure.js';

const [SMALL_JOB_COUNT, LARGE_JOB_COUNT] = [1000, 100_000];
const STEP_COUNT = 20_000;
const ROUNDS = 5;

/** Returns microseconds per step, while `waitingCount` jobs wait for one GPU and other jobs keep the cores busy. */
function measureStepTime(policy, waitingCount) {
  const settings = applyDefaultSettings({ policy, cores: 4, gpus: ['0'] });
  const random = createSeededRandom(1);
  const gpuJobs = Array.from({ length: waitingCount }, () => ({ runtime: 100 + 100 * random(), needs: { gpu: 1 } }));
  const stream = Array.from({ length: STEP_COUNT }, (_, release) => ({ runtime: 4 * random(), release }));
  const workload = [...gpuJobs, ...stream].map((job) => ({ weight: 1, release: 0, ...job }));
  const runner = new SimulatedRunner(workload);
  const engine = new Engine(createPolicy(settings), runner, settings, () => {});
  engine.admitJobs(createAdmissions(workload, settings));
  engine.step();
  const startTime = performance.now();
  for (let step = 0; step < STEP_COUNT && runner.advance(); step++) engine.step();
  return (1000 * (performance.now() - startTime)) / STEP_COUNT;
}

/** Measures the time of one engine step, which should not depend on the queue length. */
export function benchmarkPlacement() {
  for (const policy of POLICY_NAMES) {
    const rounds = Array.from({ length: ROUNDS }, () => ({
      small: measureStepTime(policy, SMALL_JOB_COUNT),
      large: measureStepTime(policy, LARGE_JOB_COUNT),
    }));
    printMetric(
      `${policy}, a step while ${LARGE_JOB_COUNT} jobs wait for one GPU`,
      computeMedian(rounds.map(({ large }) => large)),
      'µs',
    );
    printMetric(`  ÷ with ${SMALL_JOB_COUNT}`, computeMedian(rounds.map(({ small, large }) => large / small)), '×', {
      max: 2,
    });
  }
}

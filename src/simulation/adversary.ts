import { Engine } from '../engine/engine.ts';
import { UserError } from '../model/errors.ts';
import type { Job } from '../model/job.ts';
import { getPolicyName } from '../model/policy-names.ts';
import type { Settings } from '../model/settings.ts';
import { createPolicy } from '../policies/index.ts';
import { SimulatedRunner } from '../runners/simulated-runner.ts';
import { computeAdversaryHorizon } from '../theory/worst-cases.ts';
import { getAt } from '../util/arrays.ts';
import { createAdmissions } from './simulate.ts';

/**
 * Theorem 3.1: returns runtimes on which the kill-and-restart policy in `settings` costs at least 3 − ε times the
 * optimum on one core. The policy probes jobs of infinite runtime. Each job's runtime is then set to 1 more than
 * its total probe time.
 */
export function generateAdversaryRuntimes(settings: Settings, jobCount: number, epsilon: number): number[] {
  const policy = createPolicy(settings);
  const infiniteJobs = Array.from({ length: jobCount }, () => ({ runtime: Infinity, weight: 1, release: 0 }));
  const runtimes = infiniteJobs.map(() => 1);
  const horizon = computeAdversaryHorizon(jobCount, epsilon);
  let lastProbeEnd = 0;

  const runner = new SimulatedRunner(infiniteJobs);
  const engine = new Engine<Job>(policy, runner, { ...settings, cores: 1 }, (event) => {
    if (event.type !== 'attempt-ended') return;
    const { job, ran } = event.attempt;
    runtimes[job.position] = getAt(runtimes, job.position) + ran;
    lastProbeEnd = event.at;
  });
  engine.admitJobs(createAdmissions(infiniteJobs, settings));
  while (lastProbeEnd < horizon) {
    if (policy.preemption !== 'kill' || !runner.advance()) {
      throw new UserError(`the adversary needs a kill-and-restart policy, got ${getPolicyName(settings.policy)}`);
    }
    engine.step();
  }
  return runtimes;
}

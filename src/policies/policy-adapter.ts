// Adapts a policy written against the public interface to the engine's interface, and validates its return values.
import { quoteValue, UserError } from '../model/errors.ts';
import { toPolicyArgument } from '../model/policy-names.ts';
import type { Settings } from '../model/settings.ts';
import { assertNotPromise, formatPolicyError, resolvePolicyDefinition } from './custom-policy.ts';
import type { PastJob, PolicyDefinition, PolicyJob, PolicySource, RankContext } from './definition.ts';
import { createKeyedRanking } from './keyed-ranking.ts';
import type { Candidate, Policy, PolicyContext, QueueLoad, Ranking } from './policy.ts';
import type { RuntimeHistory } from './prediction/runtime-history.ts';
import { getPreemptionMode, isBuiltInPolicy } from './traits.ts';

const MIN_BUDGET = 1e-9;
/** A job that is killed this many consecutive times under the same budget is assumed never to finish. */
const MAX_KILLS_AT_SAME_BUDGET = 1000;
/** An invalidation re-ranks all waiting jobs, but in a long queue only this many per invalidation on average. */
const MAX_RERANKS_PER_INVALIDATION = 500;

class AdapterState {
  readonly view = {} as { -readonly [Field in keyof PolicyJob]: PolicyJob[Field] };
  lastKilledBudget = 0;
  killsAtSameBudget = 0;
  budget = Infinity;
}

const getAdapterState = (candidate: Candidate) => candidate.policyData as AdapterState;

const listPastJobs = (runtimeHistory: RuntimeHistory): PastJob[] =>
  (runtimeHistory.getAllRecords?.() ?? runtimeHistory.getLatestRecords()).flatMap(
    ({ unfinished, name, kind: tag, commandLine: command, estimate, runtime }) =>
      unfinished ? [] : { name, tag, command, estimate, runtime },
  );

export function adaptPolicySource(source: PolicySource, settings: Settings, context: PolicyContext): Policy {
  const label = toPolicyArgument(settings.policy);
  const preemption = getPreemptionMode(settings);
  const isBuiltIn = isBuiltInPolicy(settings);
  /** The `Ranking` of each waiting job. A custom policy's ranks may change with finished attempts or the clock. */
  const waiting = new Map<Candidate, Ranking>();
  let invalidationCount = 0;
  let definition: PolicyDefinition | undefined;
  let hasFailed = false;
  let load: QueueLoad | undefined;
  /** The earliest time that a current rank depends on. */
  let rankedAt = Infinity;
  const rankContext: RankContext = {
    get now() {
      const now = load?.now ?? 0;
      rankedAt = Math.min(rankedAt, now);
      return now;
    },
  };

  function reportFailure(error: UserError): void {
    hasFailed = true;
    context.onError(error);
  }

  /** Instantiates the policy at the first admission, because a real run loads its history with its first jobs. */
  function instantiatePolicy(): void {
    const history = !isBuiltIn && typeof source === 'function' ? listPastJobs(context.runtimeHistory) : [];
    try {
      definition = resolvePolicyDefinition(source, settings, label, history);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      reportFailure(error);
    }
  }

  /** Returns a copy of the job's fields, so that the policy can neither mutate nor reach the engine's state. */
  function getJobView(candidate: Candidate): PolicyJob {
    const { job } = candidate;
    const { view } = getAdapterState(candidate);
    view.position = job.position;
    view.name = job.name;
    view.tag = job.tag;
    view.command = job.commandLine;
    view.weight = job.weight;
    view.release = job.release;
    view.cpus = job.claims?.cpus === 'all' ? settings.cores : (job.claims?.cpus ?? 1);
    view.estimate = job.estimate;
    view.expiries = candidate.expiries;
    view.elapsed = candidate.elapsed;
    view.survived = candidate.survived;
    return view;
  }

  /** Returns the result of `callPolicy`, or undefined once the policy has failed. */
  function callGuarded<T>(method: string, candidate: Candidate, callPolicy: (job: PolicyJob) => T): T | undefined {
    if (hasFailed) return undefined;
    try {
      return callPolicy(getJobView(candidate));
    } catch (cause) {
      const { name, position } = candidate.job;
      const job = name === undefined ? position + 1 : quoteValue(name);
      reportFailure(new UserError(`${label}: ${method} of job ${job}: ${formatPolicyError(cause, label)}`, { cause }));
      return undefined;
    }
  }

  const callRank = (job: PolicyJob) => validateNumber(definition?.rank(job, rankContext), -Infinity, 'a number');
  const callBudget = (job: PolicyJob) =>
    validateNumber(definition?.budget?.(job), MIN_BUDGET, 'a number of seconds greater than 0');

  return {
    preemption,
    killsAtEveryExpiry: settings.strict && preemption === 'kill',
    get reconsidersOnArrival() {
      return definition?.preempt === 'suspend';
    },
    onAdmit(candidate, queueLoad) {
      load = queueLoad;
      if (!definition && !hasFailed) instantiatePolicy();
      candidate.policyData = new AdapterState();
    },
    createRanking() {
      const ranking = createKeyedRanking((candidate) => callGuarded('rank', candidate, callRank) ?? Infinity);
      if (isBuiltIn) return ranking;
      return {
        ...ranking,
        add(candidate) {
          waiting.set(candidate, ranking);
          ranking.add(candidate);
        },
        remove(candidate) {
          waiting.delete(candidate);
          ranking.remove(candidate);
        },
      };
    },
    beforePlan({ now }) {
      if (rankedAt < now) {
        rankedAt = now;
        invalidationCount++;
      }
      if (invalidationCount * MAX_RERANKS_PER_INVALIDATION < waiting.size) return;
      invalidationCount = 0;
      for (const [candidate, ranking] of waiting) {
        ranking.remove(candidate);
        ranking.add(candidate);
      }
    },
    getBudget(candidate) {
      const budget = callGuarded('budget', candidate, callBudget) ?? Infinity;
      getAdapterState(candidate).budget = budget;
      // A budget that has already expired counts from now, so a constant budget gives equal time slices.
      return budget > candidate.elapsed ? budget : candidate.elapsed + Math.max(budget, candidate.elapsed * 1e-9);
    },
    onAttemptEnd(candidate, runningTime, outcome, succeeded) {
      if (outcome === 'killed') callGuarded('budget', candidate, () => recordKill(getAdapterState(candidate)));
      if (!definition?.observe) return;
      const finishedOutcome = succeeded ? 'succeeded' : 'failed';
      const attempt = { runningTime, outcome: outcome === 'finished' ? finishedOutcome : outcome } as const;
      callGuarded('observe', candidate, (job) => assertNotPromise(definition?.observe?.(job, attempt)));
      invalidationCount++;
    },
  };
}

/** Throws if the job keeps being killed under the same budget. */
function recordKill(state: AdapterState): void {
  const { budget, lastKilledBudget } = state;
  state.killsAtSameBudget = budget === lastKilledBudget && budget < Infinity ? state.killsAtSameBudget + 1 : 1;
  state.lastKilledBudget = budget;
  if (state.killsAtSameBudget === MAX_KILLS_AT_SAME_BUDGET)
    throw new Error(`the job was killed ${MAX_KILLS_AT_SAME_BUDGET} times at ${budget} s: its budget must increase`);
}

function validateNumber(value: unknown, min: number, expected: string): number {
  if (typeof value === 'number' && value >= min) return value;
  assertNotPromise(value);
  throw new Error(`expected ${expected}, got ${quoteValue(value)}`);
}

import { Engine } from '../../src/engine/engine.ts';
import { toClaims } from '../../src/model/claims.ts';
import { applyDefaultSettings } from '../../src/model/settings.ts';
import { createPolicy } from '../../src/policies/index.ts';

export const createExitResult = (code) => ({ kind: 'exited', status: { code } });
export const KILLED = { kind: 'killed' };

/** Creates an engine job from a record whose claims use the job file syntax. */
export function createEngineJob(id, { cpus, memory, needs, ...fields } = {}) {
  const defaults = { weight: 1, release: 0, retries: 0, restart: true, after: [] };
  return { id, position: id, ...defaults, claims: toClaims({ cpus, memory, needs }), ...fields };
}

/**
 * Creates an engine on a fake runner that records its calls. If `inspectionResults` is set, the runner has an `inspect`
 * method, which returns the entry for the job's id. `policyOverrides` replace the policy's methods.
 */
export function createScriptedEngine(
  jobs,
  { inspectionResults, policyOverrides, onError, inheritsPriority, ...overrides } = {},
  runnerOverrides = {},
) {
  const settings = applyDefaultSettings({ cores: 1, ...overrides });
  const [calls, runnerEvents, latestAttempts, statuses, outcomes, events] = [[], [], new Map(), {}, [], []];
  let [now, alarm] = [0, Infinity];
  const createRecorder = (method) => (attempt) => {
    calls.push(`${method} ${attempt.job.id}`);
    latestAttempts.set(attempt.job.id, attempt);
    return now;
  };
  const methods = Object.fromEntries(
    ['start', 'kill', 'terminate', 'suspend', 'resume'].map((method) => [method, createRecorder(method)]),
  );
  const setAlarm = (time) => {
    alarm = time;
  };
  const runner = {
    ...methods,
    now: () => now,
    setAlarm,
    drainEvents: () => runnerEvents.splice(0),
    ...runnerOverrides,
  };
  if (inspectionResults) {
    runner.inspect = (attempt) => {
      createRecorder('inspect')(attempt);
      return inspectionResults[attempt.job.id] ?? 'safe';
    };
  }
  const policy = { ...createPolicy(settings, { onError }), ...policyOverrides };
  const recordEvent = (event) => {
    events.push(event);
    if (event.type === 'job-ended') statuses[event.job.id] = event.status;
    if (event.type === 'attempt-ended') outcomes.push(event.outcome);
  };
  const engine = new Engine(policy, runner, settings, recordEvent, { inheritsPriority });
  engine.admitJobs(
    jobs.map(({ counters, survivor, failedAt, ...job }, id) => ({
      job: createEngineJob(id, job),
      counters,
      survivor,
      failedAt,
    })),
  );

  /** Runs a step at `time`, and returns the runner calls since the previous step. */
  const runStepAt = (time) => {
    now = time;
    engine.step();
    return calls.splice(0);
  };
  /** Like `runStepAt`, with a runner event about the job's latest attempt. */
  const emitEventAt = (time, id, event) => {
    runnerEvents.push({ ...event, attempt: latestAttempts.get(id) ?? engine.getAttempt(id) });
    return runStepAt(time);
  };
  const endAttemptAt = (time, id, exitResult) => emitEventAt(time, id, { type: 'ended', at: time, exitResult });
  const getEvents = (type) => events.filter((event) => event.type === type);
  return {
    engine,
    runStepAt,
    emitEventAt,
    endAttemptAt,
    latestAttempts,
    statuses,
    outcomes,
    getEvents,
    getAlarm: () => alarm,
  };
}

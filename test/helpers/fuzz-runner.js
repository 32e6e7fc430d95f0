import { getRunningTime } from '../../src/model/attempt.ts';

/**
 * A runner on simulated time with every behaviour that the contract allows: launches, inspections and kills may be
 * delayed, inspections may find blockers, and attempts may fail. The runner throws if the engine violates the contract.
 */
export class FuzzRunner {
  /** The state of each live attempt: `launching`, `running`, `frozen` by an inspection, `suspended` or `terminating`. */
  states = new Map();
  pendingInspections = new Set();
  #scheduled = [];
  #events = [];
  #now = 0;
  #alarm = 0;

  /** `random` returns numbers in [0, 1). `onPlaced` is called at each start and resumption. */
  constructor({ getRuntime, random, nodes, onPlaced }) {
    Object.assign(this, { getRuntime, random, nodes, onPlaced });
  }

  maxJobsPerStep = 2;
  getMemoryUsage = ({ job }) => job.id % 4;
  now = () => this.#now;
  drainEvents = () => this.#events.splice(0);

  setAlarm(time) {
    this.#alarm = time;
  }

  /** Advances the clock to the next event, but not beyond `limit`. Returns false if none was due. */
  advance(limit = Infinity) {
    const next = Math.min(this.#alarm, ...this.#scheduled.map(({ time }) => time));
    const isDue = next <= limit && next < Infinity;
    if (isDue || limit < Infinity) this.#now = Math.max(this.#now, isDue ? next : limit);
    const due = this.#scheduled.find(({ time }) => time <= this.#now);
    this.#scheduled = this.#scheduled.filter((entry) => entry !== due);
    due?.action();
    return isDue;
  }

  start(attempt) {
    this.#transitionState(attempt, [undefined], 'launching');
    this.onPlaced(attempt);
    if (this.random() < 0.5) return this.#runAttempt(attempt);
    this.#scheduleAction(attempt, 'launch', () =>
      this.#events.push({ type: 'began', attempt, at: this.#runAttempt(attempt) }),
    );
  }

  inspect(attempt) {
    if (this.pendingInspections.has(attempt)) throw new Error('inspect called while an inspection is pending');
    this.#transitionState(attempt, ['running', 'suspended'], this.states.get(attempt));
    const getResult = () => {
      if (this.random() < 0.2) return { reason: 'writing-file' };
      if (this.states.get(attempt) === 'running') this.#haltAttempt(attempt, ['running'], 'frozen');
      return 'safe';
    };
    if (this.random() < 0.5) return getResult();
    this.pendingInspections.add(attempt);
    this.#scheduleAction(attempt, 'inspect', () => {
      this.pendingInspections.delete(attempt);
      this.#events.push({ type: 'inspected', attempt, result: getResult() });
    });
    return 'pending';
  }

  kill(attempt) {
    this.#stopAttempt(attempt, ['running', 'frozen', 'suspended']);
  }

  terminate(attempt) {
    this.#stopAttempt(attempt, ['launching', 'running', 'frozen', 'suspended']);
  }

  suspend(attempt) {
    if (this.pendingInspections.has(attempt)) throw new Error('suspend called while an inspection is pending');
    this.#haltAttempt(attempt, ['running', 'frozen'], 'suspended');
    this.#scheduleAction(attempt, 'measure', () => this.#events.push({ type: 'measured', attempt, bytes: 1 }));
  }

  resume(attempt) {
    const wasSuspended = this.states.get(attempt) === 'suspended';
    this.#transitionState(attempt, ['frozen', 'suspended'], 'running');
    if (wasSuspended) this.onPlaced(attempt);
    this.#runAttempt(attempt);
  }

  #runAttempt(attempt) {
    this.states.set(attempt, 'running');
    const remainingTime = Math.max(0, this.getRuntime(attempt.job) - getRunningTime(attempt, this.#now));
    const status = { code: this.random() < 0.1 ? 1 : 0 };
    this.#scheduleAction(attempt, 'exit', () => this.#endAttempt(attempt, { kind: 'exited', status }), remainingTime);
    return this.#now;
  }

  #stopAttempt(attempt, from) {
    this.#transitionState(attempt, from, 'terminating');
    this.#cancelScheduled(attempt);
    this.#scheduleAction(attempt, 'death', () => this.#endAttempt(attempt, { kind: 'killed' }));
  }

  #endAttempt(attempt, exitResult) {
    this.#cancelScheduled(attempt);
    this.states.delete(attempt);
    this.#events.push({ type: 'ended', attempt, at: this.#now, exitResult });
  }

  #haltAttempt(attempt, from, to) {
    this.#transitionState(attempt, from, to);
    this.#scheduled = this.#scheduled.filter((entry) => entry.attempt !== attempt || entry.kind !== 'exit');
  }

  #cancelScheduled(attempt) {
    this.pendingInspections.delete(attempt);
    this.#scheduled = this.#scheduled.filter((entry) => entry.attempt !== attempt);
  }

  #transitionState(attempt, from, to) {
    const state = this.states.get(attempt);
    if (!from.includes(state)) throw new Error(`job ${attempt.job.id} is ${state}, and cannot become ${to}`);
    this.states.set(attempt, to);
  }

  #scheduleAction(attempt, kind, action, delay = this.random() * 0.4) {
    this.#scheduled.push({ attempt, kind, action, time: this.#now + delay });
  }
}

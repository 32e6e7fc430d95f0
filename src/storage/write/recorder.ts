import type { EngineEvent } from '../../engine/events.ts';
import type { Attempt } from '../../model/attempt.ts';
import { isCompletedStatus, type Job, type JobCounters, type Status } from '../../model/job.ts';
import type { AttemptStart, Change } from './changes.ts';

/** The factor by which the running time grows between stored progress samples, which gives about 400 in a day. */
const PROGRESS_SAMPLE_FACTOR = 1.02;

/** The signature of `WriteBuffer.record`. */
type ChangeWriter = (change: Change, key?: unknown) => void;

/** The state of an attempt that has not ended. The object is also the key of the changes that write its row. */
interface LiveAttempt {
  start: AttemptStart;
  /** The key of the changes that write the row of the current slice. */
  sliceKey?: symbol;
  lastSampleTime: number;
}

/**
 * Converts the engine's events to changes of one run's history. The change that ends a job, an attempt or a slice has
 * the key of the change that started it, so a job that fits between two commits costs one statement per row.
 */
export class Recorder {
  readonly #liveAttempts = new Map<Attempt, LiveAttempt>();
  readonly #run: number;
  readonly #origin: number;
  readonly #write: ChangeWriter;

  /** `origin` is the run's start on the engine's clock. Stored times are relative to it. */
  constructor(run: number, origin: number, write: ChangeWriter) {
    this.#run = run;
    this.#origin = origin;
    this.#write = write;
  }

  record(event: EngineEvent<Job>): void {
    if (event.type === 'job-ended') {
      const { job, status, attempt, at, exit } = event;
      const [runtime, completion] = isCompletedStatus(status) ? [attempt?.ran, at - this.#origin] : [];
      const endedAt = new Date().toISOString();
      this.#write(
        ['endJob', status, runtime, completion, exit?.code, exit?.signal, exit?.error, endedAt, job.id],
        job.id,
      );
    } else if (event.type === 'job-requeued') {
      this.#setCounters(event.job, event.counters);
      this.#setStatus(event.job, 'queued');
    } else {
      this.#recordAttemptEvent(event);
    }
  }

  #recordAttemptEvent(event: Exclude<EngineEvent<Job>, { job: Job }>): void {
    const { attempt } = event;
    const { job, number, core, cores } = attempt;
    const origin = this.#origin;
    const write = this.#write;
    // An attempt that was adopted from a previous supervisor has no `attempt-started` event.
    const live = this.#liveAttempts.getOrInsertComputed(attempt, () => ({
      start: this.#toAttemptStart(attempt),
      lastSampleTime: 0,
    }));

    switch (event.type) {
      case 'attempt-started':
        write(['startAttempt', ...live.start], live);
        this.#setStatus(job, 'running');
        break;
      case 'attempt-began':
        live.start = this.#toAttemptStart(attempt, event.node);
        write(['startAttempt', ...live.start], live);
        break;
      case 'slice-started':
        live.sliceKey = Symbol();
        write(['setSlice', core, event.at - origin, null, job.id, number], live.sliceKey);
        if (cores.length !== 1) write(['setSliceCores', JSON.stringify(cores), event.at - origin, job.id, number]);
        break;
      case 'slice-ended':
        write(['setSlice', core, event.started - origin, event.at - origin, job.id, number], live.sliceKey);
        break;
      case 'suspended':
        this.#setStatus(job, 'suspended');
        break;
      case 'resumed':
        write(['setBudget', toStoredBudget(attempt), job.id, number]);
        this.#setStatus(job, 'running');
        break;
      case 'preemption-blocked':
        write(['setBlocker', event.blocker.reason, event.from, event.blocker.detail, job.id, number]);
        break;
      case 'progressed':
        if (event.runningTime < live.lastSampleTime * PROGRESS_SAMPLE_FACTOR) break;
        live.lastSampleTime = event.runningTime;
        write(['addProgress', event.runningTime, event.fraction, job.id, number]);
        break;
      case 'budget-expired':
        this.#setCounters(job, event.counters);
        break;
      case 'budget-extended':
        write(['setBudget', toStoredBudget(attempt), job.id, number]);
        break;
      case 'attempt-ended':
        write(this.#toAttemptEnd(event, live.start), live);
        this.#liveAttempts.delete(attempt);
    }
  }

  #toAttemptStart(attempt: Attempt, nodeName?: string): AttemptStart {
    const { job, number, started, startReason, cores, units, node } = attempt;
    const allocation = [cores.length, job.claims?.memory ?? 0, units && JSON.stringify(units), node, nodeName] as const;
    return [job.id, number, this.#run, toStoredBudget(attempt), started - this.#origin, startReason, ...allocation];
  }

  #toAttemptEnd(event: EngineEvent<Job> & { type: 'attempt-ended' }, start: AttemptStart): Change {
    const { attempt, at, outcome, exit, usage: { cpuSeconds, peakRssBytes, isSideEffectFree, leftovers } = {} } = event;
    // An attempt may finish before its kill takes effect.
    const killReason = outcome === 'killed' ? attempt.killReason : undefined;
    const usage = [
      cpuSeconds,
      peakRssBytes,
      outcome === 'killed' && isSideEffectFree ? 0 : null,
      isSideEffectFree === undefined ? null : Number(isSideEffectFree),
      leftovers?.length ? JSON.stringify(leftovers) : null,
    ] as const;
    return [
      'endAttempt',
      ...start,
      outcome,
      exit?.code,
      exit?.signal,
      at - this.#origin,
      killReason,
      attempt.ran,
      ...usage,
    ];
  }

  #setStatus(job: Job, status: Status): void {
    this.#write(['setStatus', status, job.id], job.id);
  }

  #setCounters(job: Job, { expiries, survived, failures }: JobCounters): void {
    this.#write(['setCounters', expiries, survived, failures, job.id]);
  }
}

const toStoredBudget = ({ budget }: Attempt): number | null => (Number.isFinite(budget) ? budget : null);

import type { InspectionResult, Runner, RunnerEvent, SuspensionConstraints } from '../../engine/runner.ts';
import type { ExitResult, PreemptionMethod } from '../../model/attempt.ts';
import { getErrorMessage } from '../../model/errors.ts';
import type { CommandJob } from '../../model/job.ts';
import { sleepSync } from '../../util/sleep-sync.ts';
import type { RunnerUsage } from './run-files.ts';
import type { RealAttempt, RunnerHost } from './runner-host.ts';
import { SharedRedirects } from './shared-redirects.ts';

/** The maximum timer delay. `setTimeout` replaces a longer delay with 1 ms. */
const MAX_TIMER_DELAY_MS = 2 ** 31 - 1;
/**
 * Timers have 1 ms resolution and tend to fire late, so a timer is set this many milliseconds early and a blocking
 * sleep covers the remainder.
 */
const TIMER_LEAD_MS = 0.5;

/** The base class of runners of real processes: a monotonic clock, the alarm, and each attempt's files. */
export abstract class RealRunner implements Runner<CommandJob> {
  readonly maxJobsPerStep = 1000;
  protected readonly host: RunnerHost;
  readonly #clockOffset: number;
  #events: RunnerEvent<CommandJob>[] = [];
  readonly #pendingLaunches = new Set<RealAttempt>();
  readonly #sharedRedirects = new SharedRedirects();
  #stepRequest: NodeJS.Immediate | undefined;
  #timer: NodeJS.Timeout | undefined;
  #timerDueTime = Infinity;
  #alarmTime = Infinity;

  constructor(host: RunnerHost) {
    this.host = host;
    this.#clockOffset = performance.now() / 1000 - host.clockOrigin;
  }

  now(): number {
    return performance.now() / 1000 - this.#clockOffset;
  }

  setAlarm(time: number): void {
    this.#alarmTime = time;
    // A timer that fires early only sets the next one, which is cheaper than replacing it at every step.
    if (time >= this.#timerDueTime && time < Infinity) return;
    clearTimeout(this.#timer);
    this.#timerDueTime = time;
    if (time === Infinity) return;
    const delayMs = Math.floor((time - this.now()) * 1000 - TIMER_LEAD_MS);
    this.#timer = setTimeout(this.#handleTimer, Math.min(MAX_TIMER_DELAY_MS, Math.max(1, delayMs)));
  }

  drainEvents(): readonly RunnerEvent<CommandJob>[] {
    const events = this.#events;
    this.#events = [];
    return events;
  }

  start(attempt: RealAttempt): number | undefined {
    const { restart, onKill } = attempt.job;
    // After a crash, only a persisted attempt is known to have run, or to need its `on_kill` hook.
    const persist = () => (restart && !onKill) || this.host.persistAttempt(attempt);
    const persisted = this.prepareLaunch?.(attempt)?.then(persist) ?? persist();
    if (typeof persisted === 'boolean') return this.#launchIf(persisted, attempt);
    this.#pendingLaunches.add(attempt);
    void persisted.then((isPersisted) => {
      if (!this.#pendingLaunches.delete(attempt)) return;
      const at = this.#launchIf(isPersisted, attempt);
      if (at !== undefined) this.postEvent({ type: 'began', attempt, at });
    });
    return undefined;
  }

  inspect(
    attempt: RealAttempt,
    method: PreemptionMethod,
    constraints: SuspensionConstraints,
  ): InspectionResult | 'pending' {
    const needsProof = method === 'kill' || constraints.exemptsSideEffects;
    const blocker = needsProof
      ? this.#sharedRedirects.findBlocker(attempt.job, this.host.getUnfinishedJobs?.())
      : undefined;
    return blocker ?? this.inspectProcesses(attempt, method, constraints);
  }

  stopTracing?(attempt: RealAttempt): void;
  getProgress?(attempt: RealAttempt): number | undefined;
  /** Returns the attempt's programs that cannot be signalled, and so would survive `terminate`. */
  listUnsignalablePrograms?(attempt: RealAttempt): string[];
  abstract kill(attempt: RealAttempt): void;
  terminate(attempt: RealAttempt): void {
    this.kill(attempt);
  }
  abstract suspend(attempt: RealAttempt): void;
  abstract resume(attempt: RealAttempt): void;

  /** Takes over an attempt that outlived an earlier supervisor. */
  abstract adopt(attempt: RealAttempt): void;

  /** Resolves once every suspension so far has taken effect. */
  async waitForSignals(): Promise<void> {}

  /** Releases the runner's resources. Live attempts keep running. */
  close(): void {
    this.setAlarm(Infinity);
    clearImmediate(this.#stepRequest);
    this.#pendingLaunches.clear();
    this.host.files.scratchDirectories.removeUnused();
  }

  /** Prepares the launch of `attempt`. Returns a promise if the launch must wait for the preparation. */
  protected prepareLaunch?(attempt: RealAttempt): Promise<void> | undefined;

  protected abstract inspectProcesses(
    attempt: RealAttempt,
    method: PreemptionMethod,
    constraints: SuspensionConstraints,
  ): InspectionResult | 'pending';

  /** Launches `attempt`, and returns its start time as `start` does. Throws only if the job cannot have run. */
  protected abstract launch(attempt: RealAttempt): number | undefined;

  /**
   * Ends `attempt` if it has not been launched yet, and returns whether the launch was cancelled. Call this method
   * first in `kill` and `terminate`.
   */
  protected cancelPendingLaunch(attempt: RealAttempt): boolean {
    if (!this.#pendingLaunches.delete(attempt)) return false;
    this.endAttempt(attempt, this.now(), { kind: 'unstarted' });
    return true;
  }

  protected postEvent(event: RunnerEvent<CommandJob>): void {
    this.#events.push(event);
    this.#stepRequest ??= setImmediate(() => {
      this.#stepRequest = undefined;
      this.host.requestStep();
      this.host.files.scratchDirectories.removeUnused();
    });
  }

  protected endAttempt(attempt: RealAttempt, at: number, exitResult: ExitResult, usage?: RunnerUsage): void {
    try {
      this.host.files.cleanUpAttempt(attempt, usage);
    } catch (error) {
      this.host.warn(`job ${attempt.job.id}: cannot remove its scratch directory: ${getErrorMessage(error)}`);
    }
    this.postEvent({ type: 'ended', attempt, at, exitResult, usage });
  }

  /** Converts `epochMs` to the run's clock, clamped to the attempt's last slice. */
  protected toRunTime(attempt: RealAttempt, epochMs: number): number {
    const elapsedSeconds = Math.max(0, Date.now() - epochMs) / 1000;
    return Math.max(attempt.sliceStart ?? attempt.started, this.now() - elapsedSeconds);
  }

  #launchIf(mayStart: boolean, attempt: RealAttempt): number | undefined {
    if (mayStart) {
      try {
        const { files } = this.host;
        files.scratchDirectories.create(files.getScratchDirectory(attempt));
        return this.launch(attempt);
      } catch (error) {
        this.host.pauseLaunches(`cannot start a job: ${getErrorMessage(error)}`);
      }
    }
    this.endAttempt(attempt, this.now(), { kind: 'unstarted' });
    return undefined;
  }

  readonly #handleTimer = (): void => {
    this.#timerDueTime = Infinity;
    const remainingMs = (this.#alarmTime - this.now()) * 1000;
    if (remainingMs > 0 && remainingMs < 1 + TIMER_LEAD_MS) sleepSync(remainingMs);
    if (this.now() >= this.#alarmTime) this.host.requestStep();
    else this.setAlarm(this.#alarmTime);
  };
}

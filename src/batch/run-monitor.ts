import type { EngineEvent } from '../engine/events.ts';
import { Throughput } from '../forecast/throughput.ts';
import { type Attempt, getRunningTime } from '../model/attempt.ts';
import type { CommandJob } from '../model/job.ts';
import { getPreemptionMode } from '../policies/traits.ts';
import type { Queue } from '../queue/queue.ts';
import { LiveFailures } from '../report/live/live-failures.ts';
import type { RunningJob, RunSnapshot } from '../report/live/live-frame.ts';
import { MAX_NAME_SAMPLE } from '../report/text/name-shortener.ts';
import { countJobsByStatus, sampleJobNames } from '../storage/read/jobs.ts';
import { getWastedSeconds } from '../storage/read/results.ts';
import { LiveForecast } from './live-forecast.ts';

/**
 * Tracks a run's events for the live view. The monitor reads the history only in the constructor, before any job
 * starts.
 */
export class RunMonitor {
  readonly #constants: Pick<RunSnapshot, 'title' | 'cores' | 'interruption' | 'names'>;
  readonly #statusCounts;
  readonly #forecast: LiveForecast;
  readonly #failures: LiveFailures;
  readonly #throughput = new Throughput();
  readonly #progress = new WeakMap<Attempt, number>();
  readonly #nonPreemptible = new WeakSet<Attempt>();
  #wastedSeconds: number;
  readonly #queue: Queue;

  constructor(queue: Queue, title: string) {
    this.#queue = queue;
    const { db, home } = queue.history;
    const { id } = queue.batchRun;
    const { settings } = queue.supervisor;
    const interruption = getPreemptionMode(settings);
    this.#constants = { title, cores: settings.cores, interruption, names: sampleJobNames(db, id, MAX_NAME_SAMPLE) };
    this.#statusCounts = countJobsByStatus(db, id);
    this.#wastedSeconds = getWastedSeconds(db, id);
    this.#forecast = new LiveForecast(home, id, queue.log);
    this.#failures = new LiveFailures(home, id);
  }

  handleEvent(event: EngineEvent<CommandJob>): void {
    this.#failures.handleEvent(event);
    if (event.type === 'attempt-ended') {
      const { outcome, attempt } = event;
      this.#throughput.recordAttempt(attempt.started, attempt.ran);
      if (outcome === 'killed' || outcome === 'interrupted') this.#wastedSeconds += attempt.ran;
    } else if (event.type === 'job-ended') {
      this.#statusCounts[event.status] = (this.#statusCounts[event.status] ?? 0) + 1;
    } else if (event.type === 'progressed') {
      this.#progress.set(event.attempt, event.fraction);
    } else if (event.type === 'preemption-blocked') {
      this.#nonPreemptible.add(event.attempt);
    }
  }

  getSnapshot(): RunSnapshot {
    const { supervisor } = this.#queue;
    const { attemptsOnCores, unfinishedCount, throttleReason } = supervisor.engine;
    const now = supervisor.now();
    const hasHighThroughput = this.#throughput.hasOnlyShortJobs(
      attemptsOnCores.map((attempt) => getRunningTime(attempt, now)),
    );
    const forecast = hasHighThroughput ? undefined : this.#forecast.getForecast(now);
    const running = attemptsOnCores.map(
      (attempt): RunningJob => ({
        name: attempt.job.name,
        cores: attempt.cores,
        attempt: attempt.number,
        startReason: attempt.startReason,
        elapsed: getRunningTime(attempt, now),
        budget: attempt.budget,
        isNonPreemptible: this.#nonPreemptible.has(attempt),
        progress: this.#progress.get(attempt) ?? null,
        finish: forecast?.getFinish(attempt.job.id) ?? null,
      }),
    );
    // The live view counts suspended jobs as queued.
    const counts = {
      ...this.#statusCounts,
      running: running.length,
      queued: unfinishedCount - running.length,
      suspended: 0,
    };
    const knownJobsFinish = forecast ? forecast.batch : this.#throughput.predictFinish(unfinishedCount, now);
    const finish = supervisor.isInputOpen ? null : knownJobsFinish;
    const problems = { failures: this.#failures.getGroups(), slowdowns: forecast?.slowdowns, throttleReason };
    return { ...this.#constants, ...problems, running, counts, wasted: this.#wastedSeconds, finish };
  }

  close(): Promise<void> {
    return this.#forecast.close();
  }
}

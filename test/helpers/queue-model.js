const UNFINISHED = ['queued', 'running', 'suspended'];

export const hasEnded = (job) => !UNFINISHED.includes(job.status);

/** A reference model of the documented behaviour of a FIFO queue, without storage, processes or time. */
export class QueueModel {
  /** The model's jobs, keyed by job id. */
  jobs = new Map();
  paused = false;
  /** The number of the latest run. */
  run = 0;
  #nextPosition = 0;

  constructor(cores) {
    this.cores = cores;
  }

  filterJobs(predicate) {
    return [...this.jobs.values()].filter(predicate);
  }

  add(id, { name, after, restart }) {
    const job = { id, name, after, restart, starts: 0, retried: false };
    this.#enqueue([job]);
    this.jobs.set(id, job);
  }

  endJob(id, status) {
    Object.assign(this.jobs.get(id), { status, hasCore: false });
  }

  /** Returns the ids of the requeued jobs. */
  retry(id) {
    const requeued = new Set([this.jobs.get(id)]);
    for (const job of requeued) {
      for (const other of this.filterJobs(({ status, after }) => status === 'skipped' && after.includes(job.id)))
        requeued.add(other);
    }
    const sorted = [...requeued].sort((a, b) => a.id - b.id);
    for (const job of sorted) job.retried = true;
    this.#enqueue(sorted);
    return sorted.map((job) => job.id);
  }

  /** Paused jobs keep their cores. */
  setPaused(paused) {
    this.paused = paused;
    for (const job of this.filterJobs(({ hasCore }) => hasCore)) job.status = paused ? 'suspended' : 'running';
  }

  /** Models a daemon restart. A non-restartable job survives and, if suspended, waits for a core again. */
  restart() {
    for (const job of this.filterJobs(({ hasCore }) => hasCore)) {
      if (job.restart) job.status = 'queued';
      job.hasCore = job.status === 'running';
    }
  }

  /** Whether deleting the job would unblock a dependant that must not run. */
  isNeeded({ id, status }) {
    const isBlockedDependant = (other) =>
      other.after.includes(id) && ['queued', 'skipped', 'cancelled'].includes(other.status);
    return status !== 'succeeded' && this.filterJobs(isBlockedDependant).length > 0;
  }

  /** Skips the jobs whose dependencies can never succeed, and starts jobs on the free cores. */
  schedule() {
    const getDependencies = (job) => job.after.flatMap((id) => this.jobs.get(id) ?? []);
    const hasFailed = (job) => hasEnded(job) && job.status !== 'succeeded';
    // A dependency is always older than its dependant, so one pass follows a whole chain.
    for (const job of this.jobs.values()) {
      if (job.status === 'queued' && getDependencies(job).some(hasFailed)) job.status = 'skipped';
    }
    if (this.paused) return;
    const freeCores = Math.max(0, this.cores - this.filterJobs(({ hasCore }) => hasCore).length);
    const ready = this.filterJobs((job) => !hasEnded(job) && !job.hasCore && getDependencies(job).every(hasEnded));
    for (const job of ready.sort((a, b) => a.position - b.position).slice(0, freeCores)) {
      if (job.status === 'queued') job.starts++;
      Object.assign(job, { status: 'running', hasCore: true });
    }
  }

  #enqueue(jobs) {
    if (this.filterJobs((job) => !hasEnded(job)).length === 0) this.run++;
    for (const job of jobs) Object.assign(job, { status: 'queued', run: this.run, position: this.#nextPosition++ });
  }
}

import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Admission } from '../engine/engine.ts';
import { UserError } from '../model/errors.ts';
import type { CommandJob } from '../model/job.ts';
import type { Settings } from '../model/settings.ts';
import { createPolicy } from '../policies/index.ts';
import type { Policy } from '../policies/policy.ts';
import { RuntimeHistoryCache, type RuntimeHistorySnapshot } from '../policies/prediction/runtime-history.ts';
import { getPolicyTraits, toFifoSettings } from '../policies/traits.ts';
import { loadRuntimeHistorySnapshot } from '../storage/read/runtime-history.ts';
import { JobLoader } from '../storage/rows/job-loader.ts';
import { splitIntoChunks } from '../util/arrays.ts';
import type { QueueResources } from './resources.ts';
import type { Supervisor } from './supervisor.ts';
import type { ExcerptOptions } from './thread/admission-methods.ts';

/** The number of jobs that the engine can admit within a few milliseconds. */
export const JOB_PAGE_SIZE = 400;

export interface AdmissionContext extends QueueResources {
  readonly supervisor: Supervisor;
  readonly configuration: { readonly policyError: string | undefined; handlePolicyError(error: UserError): void };
  reportHeldJobs(admissions: readonly Admission<CommandJob>[]): void;
}

const ignoreResult = () => {};

/** Loads stored jobs into the engine one page at a time, with the runtime history that the policy needs. */
export class JobAdmitter {
  /** Settles when the admission in progress has finished. */
  pendingAdmission: Promise<unknown> = Promise.resolve();
  readonly #loader = new JobLoader();
  /** The succeeded jobs whose success is not committed yet, and which rows still show as unfinished dependencies. */
  readonly #uncommittedSuccesses = new Set<number>();
  #pendingLoad: Promise<unknown> = Promise.resolve();
  /** The options for loading the runtime history, or undefined if the policy needs no runtime history. */
  #historyScope: ExcerptOptions | undefined;
  #runtimeHistory = new RuntimeHistoryCache();
  readonly #queue: AdmissionContext;

  constructor(queue: AdmissionContext) {
    this.#queue = queue;
  }

  /** Creates the queue's first policy. No budget is running yet, so the runtime history is read on this thread. */
  createInitialPolicy(settings: Settings, admissions: readonly Admission<CommandJob>[], beforeRun?: number): Policy {
    const { db } = this.#queue.history;
    this.#resetRuntimeHistory(settings, beforeRun);
    const jobs = admissions.map(({ job }) => job);
    if (this.#historyScope) this.#addRuntimeHistory(db.read(() => loadRuntimeHistorySnapshot(db, jobs, beforeRun)));
    return this.#createPolicy(settings);
  }

  recordSuccess(job: number): void {
    this.#uncommittedSuccesses.add(job);
  }

  /** Removes `succeededIds` from `#uncommittedSuccesses` after the pending load, whose rows may predate the commit. */
  acknowledgeCommit(succeededIds: readonly number[]): void {
    void this.#pendingLoad.then(() => {
      for (const id of succeededIds) this.#uncommittedSuccesses.delete(id);
    });
  }

  /**
   * Creates a new policy and passes it the queued jobs one page at a time. Runs from `beforeRun` onwards are left out
   * of its runtime history, because it observes them directly. Call `step` afterwards.
   */
  async replacePolicy(settings: Settings, beforeRun?: number): Promise<void> {
    const { supervisor } = this.#queue;
    const { engine } = supervisor;
    const ids = engine.listJobs().map(({ id }) => id);
    const [firstPage = [], ...remainingPages] = splitIntoChunks(ids, JOB_PAGE_SIZE);
    this.#resetRuntimeHistory(settings, beforeRun);
    const policy = this.#createPolicyOrFifo(settings);
    if (ids.length > 0) {
      await yieldToEventLoop();
      // Jobs with live attempts are passed to the policy immediately, whichever page they are on.
      await this.#loadRuntimeHistory([...firstPage, ...ids.filter((id) => engine.getAttempt(id))]);
      while (policy.prepareChunk?.()) await yieldToEventLoop();
    }
    supervisor.setPolicy(policy, settings, new Set(firstPage));
    for (const page of remainingPages) {
      supervisor.step();
      await this.#loadRuntimeHistory(page);
      engine.registerWithPolicy(page);
    }
  }

  admitJobs(ids: readonly number[]): Promise<void> {
    const admitted = this.#admitPages(splitIntoChunks(ids, JOB_PAGE_SIZE));
    this.pendingAdmission = admitted.catch(ignoreResult);
    return admitted;
  }

  /** Passes the stored version of each job in `ids` to `apply`. */
  async reloadJobs(ids: readonly number[], apply: (admission: Admission<CommandJob>) => void): Promise<void> {
    for (const page of splitIntoChunks(ids, JOB_PAGE_SIZE)) {
      for (const admission of await this.#loadAdmissions(page)) apply(admission);
      this.#queue.supervisor.step();
    }
  }

  async #admitPages(pages: readonly (readonly number[])[]): Promise<void> {
    const { supervisor } = this.#queue;
    for (const page of pages) {
      const admissions = await this.#loadAdmissions(page);
      // The jobs are stored, so the next daemon loads them.
      if (supervisor.isStopped) return;
      this.#queue.reportHeldJobs(admissions);
      supervisor.admit(admissions, page !== pages.at(-1));
      supervisor.step();
    }
  }

  #loadAdmissions(ids: readonly number[]) {
    const admissions = this.#fetchAdmissions(ids);
    this.#pendingLoad = admissions.then(ignoreResult, ignoreResult);
    return admissions;
  }

  async #fetchAdmissions(ids: readonly number[]) {
    const { rows, environments, excerpt } = await this.#queue.thread.call('loadJobs', ids, this.#historyScope);
    if (excerpt) this.#addRuntimeHistory(excerpt);
    const origin = this.#queue.supervisor.run?.origin ?? 0;
    const isPendingDependency = (id: number) => !this.#uncommittedSuccesses.has(id);
    return rows.map((row) =>
      this.#loader.toAdmission(row, origin, (id) => environments.get(id) ?? '', isPendingDependency),
    );
  }

  /** Loads the runtime history for `ids`. Always yields to the event loop, so that budgets are enforced. */
  async #loadRuntimeHistory(ids: readonly number[]): Promise<void> {
    if (!this.#historyScope) return yieldToEventLoop();
    // Errors are ignored: a job can be ranked without runtime history, but an unranked job would never start.
    const excerpt = await this.#queue.thread.call('loadRuntimeHistory', ids, this.#historyScope).catch(ignoreResult);
    if (excerpt) this.#addRuntimeHistory(excerpt);
  }

  #createPolicy(settings: Settings): Policy {
    const onError = this.#queue.configuration.handlePolicyError;
    return createPolicy(settings, { runtimeHistory: this.#runtimeHistory, onError });
  }

  #createPolicyOrFifo(settings: Settings): Policy {
    try {
      return this.#createPolicy(settings);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.#queue.configuration.handlePolicyError(error);
      return createPolicy(toFifoSettings(settings));
    }
  }

  #resetRuntimeHistory(settings: Settings, beforeRun: number | undefined): void {
    this.#runtimeHistory = new RuntimeHistoryCache();
    this.#historyScope = getPolicyTraits(settings).needsHistory && { before: beforeRun, first: true };
  }

  #addRuntimeHistory(excerpt: RuntimeHistorySnapshot): void {
    this.#runtimeHistory.add(excerpt);
    this.#historyScope &&= { ...this.#historyScope, first: false };
  }
}

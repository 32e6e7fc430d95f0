import { getErrorMessage, type UserError } from '../model/errors.ts';
import { createQueueHaltCounter, type HaltCounter } from '../model/halt.ts';
import type { FinalStatus } from '../model/job.ts';
import { listSettings, type Settings } from '../model/settings.ts';
import { loadBackend } from '../runners/load-backend.ts';
import { loadPolicy } from '../settings/load-policy.ts';
import { applyLaunchDefaults, mergeSettings, resolveSettings } from '../settings/resolve-settings.ts';
import type { DaemonSettings } from '../storage/write/daemon-settings.ts';
import type { QueueContext } from './request-serializer.ts';

/**
 * Merges `changes` into the `stored` settings, and throws if the result has an unusable policy or launch option.
 * `current` is the settings in effect, if a daemon is running. Returns the `overrides` to store, and the `settings`
 * with their defaults.
 */
export async function resolveConfiguration(stored: DaemonSettings, changes: DaemonSettings, current?: Settings) {
  const overrides = mergeSettings(stored, changes);
  // The default of `suspendMemory` depends on free memory, and must not change whenever another setting does.
  const requested = resolveSettings({ ...(current && { suspendMemory: current.suspendMemory }), ...overrides });
  const { policy } = current ?? requested;
  const settings = changes.policy ? await loadPolicy(requested) : { ...requested, policy };
  await loadBackend('local', applyLaunchDefaults(overrides));
  return { overrides, settings };
}

const hasPolicyChanged = (previous: DaemonSettings, next: DaemonSettings): boolean =>
  listSettings('policy').some(({ name }) => next[name] !== previous[name]);

/** The settings of an open queue that can change while it runs. A batch has no overrides. */
export class QueueConfiguration {
  overrides: DaemonSettings;
  /** The error of a custom policy. Jobs run in FIFO order until another policy is set. */
  policyError: string | undefined;
  #haltCounter: HaltCounter | undefined;
  readonly #queue: QueueContext;

  constructor(queue: QueueContext) {
    this.#queue = queue;
    this.overrides = queue.lease.overrides ?? {};
    this.policyError = queue.lease.policyError;
    if (queue.scope === 'daemon') this.#haltCounter = createQueueHaltCounter(this.overrides.halt);
  }

  /** Stores and applies `changes` atomically. With `keepsJobsRunning`, a pause does not suspend the running jobs. */
  applyChanges(changes: DaemonSettings, keepsJobsRunning = false): Promise<void> {
    const { supervisor, storage, thread, admitter, requests } = this.#queue;
    const { backend } = this.#queue.lease;
    return requests.runExclusively(async (timeout) => {
      const { overrides, settings } = await resolveConfiguration(this.overrides, changes, supervisor.settings);
      const openRun = supervisor.run && { id: supervisor.run.id, settings, boot: backend.bootId };
      await thread.call('saveSettings', overrides, openRun, timeout);
      await backend.configure?.(applyLaunchDefaults(overrides));
      if (changes.policy) this.policyError = undefined;
      if (hasPolicyChanged(supervisor.settings, settings)) await admitter.replacePolicy(settings);
      else supervisor.configure(settings);
      this.overrides = overrides;
      if (changes.halt || changes.paused === false) this.#haltCounter = createQueueHaltCounter(overrides.halt);
      if (changes.paused !== undefined) supervisor.isHalted = keepsJobsRunning;
      await supervisor.setPaused(overrides.paused === true && !supervisor.isHalted);
      await storage.tryFlush();
    });
  }

  /**
   * Handles a policy's `error`. A batch stops, so that its user can fix the policy and resume. The daemon continues,
   * because it may be unattended.
   */
  readonly handlePolicyError = (error: UserError): void => {
    this.policyError = error.message;
    if (this.#queue.scope === 'daemon') this.#queue.log.warn(error.message);
    else this.#queue.supervisor.abort(error.message);
  };

  /** Counts a job that ended with `status`, and pauses the daemon's queue if its `halt` setting is met. */
  applyHaltRule(status: FinalStatus): void {
    const { supervisor, log } = this.#queue;
    if (this.overrides.paused || !this.#haltCounter?.recordStatus(status)) return;
    log.warn(`pausing the queue, because --halt ${this.overrides.halt} is met`);
    supervisor.halt();
    // A daemon that drains would wait forever for suspended jobs.
    const keepsJobsRunning = this.#haltCounter.rule.when === 'soon' || supervisor.isStopping;
    this.applyChanges({ paused: true }, keepsJobsRunning).catch((error) => log.warn(getErrorMessage(error)));
  }
}

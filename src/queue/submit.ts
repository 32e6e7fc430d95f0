import { toFifoSettings } from '../policies/traits.ts';
import { ActiveRun } from './active-run.ts';
import type { QueueContext } from './request-serializer.ts';
import type { AdmittedJobs, Destination } from './thread/admission-methods.ts';

/** Calls `storeJobs` to commit jobs to the open run, or to a new one, and then admits them to the engine. */
export function submitJobs<Result extends AdmittedJobs>(
  queue: QueueContext,
  storeJobs: (destination: Destination, timeout: number) => Promise<Result>,
): Promise<Result> {
  const { supervisor, storage, admitter, requests, scope } = queue;
  const { source, backend, supervisorContext } = queue.lease;
  return requests.runExclusively(async (timeout) => {
    const { run: openRun } = supervisor;
    const usesFifo = queue.configuration.policyError !== undefined && !openRun;
    const settings = usesFifo ? toFifoSettings(supervisor.settings) : supervisor.settings;
    const run = openRun
      ? { run: openRun.id, now: supervisor.getRunElapsedSeconds() }
      : { source, runner: backend.name, settings, boot: backend.bootId, supervisorContext };
    const stored = await storeJobs({ run, pool: settings, scope }, timeout);
    if (!openRun) {
      supervisor.run = new ActiveRun(storage, stored.run, supervisor.now());
      requests.clockMonitor.start();
      // A new policy also loads the runtime history of batches that ran since the previous run.
      await admitter.replacePolicy(settings, stored.run);
    }
    queue.emit('job', { type: 'jobs-added', ids: stored.ids });
    try {
      await admitter.admitJobs(stored.ids);
      return stored;
    } catch (error) {
      // Jobs that were stored but could not be loaded would otherwise stay queued forever.
      const unloadedIds = stored.ids.filter((id) => !supervisor.engine.hasJob(id));
      storage.record(['loseIfQueued', new Date().toISOString(), JSON.stringify(unloadedIds)]);
      // An empty admission signals to the engine that no further page follows.
      supervisor.admit([]);
      supervisor.step();
      throw error;
    }
  });
}

import type { Backend } from '../shared/backend.ts';
import { getCurrentAllocation } from './allocation.ts';
import { fitSettingsToAllocation } from './capacity.ts';
import { SlurmRunner } from './slurm-runner.ts';
import { cleanUpOrphanSteps } from './surviving-steps.ts';

export async function createSlurmBackend(): Promise<Backend> {
  const allocation = await getCurrentAllocation();
  return {
    name: 'slurm',
    bootId: allocation.id,
    slots: allocation.slots,
    fitSettings: (settings, jobs) => fitSettingsToAllocation(allocation, settings, jobs),
    createRunner: (host) => new SlurmRunner(host, allocation),
    cleanUpAfterCrash: (files, bootId, keepSuspended) =>
      cleanUpOrphanSteps(files, bootId ?? allocation.id, keepSuspended),
  };
}

import type { RunnerName } from '../model/settings.ts';
import type { LocalOptions } from './local/local-backend.ts';
import type { Backend } from './shared/backend.ts';

const BACKENDS: Record<RunnerName, (options: LocalOptions) => Promise<Backend>> = {
  local: async (options) => (await import('./local/local-backend.ts')).createLocalBackend(options),
  slurm: async () => (await import('./slurm/slurm-backend.ts')).createSlurmBackend(),
};

export const loadBackend = (name: RunnerName, options: LocalOptions = {}): Promise<Backend> => BACKENDS[name](options);

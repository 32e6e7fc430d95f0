import { getErrorMessage, UserError } from '../../model/errors.ts';
import type { AttemptLabel } from '../../process/attempt-label.ts';
import { loadLauncher } from '../../process/launch/load-launcher.ts';
import type { Platform } from '../../process/platform.ts';
import type { Backend, LaunchOptions } from '../shared/backend.ts';
import { cleanUpLocalAttempts } from './crash-cleanup.ts';
import { LocalRunner } from './local-runner.ts';

export interface LocalOptions extends LaunchOptions {
  readonly platform?: Platform;
}

export async function createLocalBackend(options: LocalOptions = {}): Promise<Backend> {
  const [launchTools, platform] = await Promise.all([loadLaunchTools(options), options.platform ?? loadPlatform()]);
  const tools = { ...launchTools, platform, detachedLabels: new Set<AttemptLabel>() };
  return {
    name: 'local',
    bootId: platform.bootId,
    get launcher() {
      return tools.launcher;
    },
    configure: async (newOptions) => void Object.assign(tools, await loadLaunchTools(newOptions)),
    createRunner: (host) => new LocalRunner(host, tools),
    cleanUpAfterCrash: (files, _bootId, keepSuspended) => cleanUpLocalAttempts(files, tools, keepSuspended),
  };
}

async function loadPlatform(): Promise<Platform> {
  if (process.platform === 'linux') return (await import('../../process/linux/linux-platform.ts')).linuxPlatform;
  return (await import('../../process/portable/portable-platform.ts')).portablePlatform;
}

async function loadLaunchTools({ launcher: name, pin }: LaunchOptions) {
  const [launcher, pinning] = await Promise.all([loadLauncher(name), pin ? loadPinning() : undefined]);
  return { launcher, pinning };
}

async function loadPinning() {
  try {
    return new (await import('../../process/launch/cpu-pinning.ts')).CpuPinning();
  } catch (error) {
    throw new UserError(`--pin cannot be used here: ${getErrorMessage(error)}`);
  }
}

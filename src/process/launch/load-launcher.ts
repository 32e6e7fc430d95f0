import { isMainThread } from 'node:worker_threads';
import { getErrorMessage, UserError } from '../../model/errors.ts';
import type { LauncherName } from '../../model/settings.ts';
import type { Launcher } from './launcher.ts';

/** Loads the launcher called `name`. The default is the native launcher where it is supported, and otherwise execa. */
export async function loadLauncher(name?: LauncherName): Promise<Launcher> {
  if (name !== 'execa') {
    try {
      if (!isMainThread) throw new Error('a worker thread does not receive SIGCHLD');
      return (await import('./native-launcher.ts')).nativeLauncher;
    } catch (error) {
      if (name) throw new UserError(`--launcher native cannot load here (${getErrorMessage(error)}): use execa`);
    }
  }
  return (await import('./execa-launcher.ts')).execaLauncher;
}

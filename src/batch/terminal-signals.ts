import { isatty } from 'node:tty';

/**
 * Node resets the SIGHUP disposition that `nohup` sets. `nohup` also redirects the standard streams away from the
 * terminal (standard input only in GNU's version), so a run with no stream on a terminal ignores SIGHUP.
 */
const IS_DETACHED_FROM_TERMINAL = !(process.platform === 'linux' ? [0, 1, 2] : [1, 2]).some(isatty);

const TERMINATION_SIGNALS: readonly NodeJS.Signals[] = [
  'SIGINT',
  'SIGTERM',
  'SIGQUIT',
  ...(IS_DETACHED_FROM_TERMINAL ? [] : ['SIGHUP' as const]),
];

if (IS_DETACHED_FROM_TERMINAL) process.on('SIGHUP', () => {});

interface SignalHandlers {
  onTerminate(signal: NodeJS.Signals): void;
  /** Resolves when the jobs have been suspended, or continued. */
  setPaused(paused: boolean): Promise<void>;
  /** Hides the live view, and returns a function that shows it again. */
  hideView(): () => void;
}

/**
 * Handles the terminal's signals, which reach only the supervisor because jobs run in their own sessions. Returns a
 * function that removes the handlers.
 */
export function installSignalHandlers({ onTerminate, setPaused, hideView }: SignalHandlers): () => void {
  const suspend = async () => {
    const showView = hideView();
    await setPaused(true);
    // This call returns when the shell sends SIGCONT.
    process.kill(process.pid, 'SIGSTOP');
    showView();
    await setPaused(false);
  };
  for (const signal of TERMINATION_SIGNALS) process.on(signal, onTerminate);
  process.on('SIGTSTP', suspend);
  return () => {
    for (const signal of TERMINATION_SIGNALS) process.off(signal, onTerminate);
    process.off('SIGTSTP', suspend);
  };
}

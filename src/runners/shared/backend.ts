import type { JobClaims } from '../../model/claims.ts';
import type { LauncherName, RunnerName, Settings } from '../../model/settings.ts';
import type { AttemptLabel } from '../../process/attempt-label.ts';
import type { Launcher } from '../../process/launch/launcher.ts';
import type { RealRunner } from './real-runner.ts';
import type { RunFiles } from './run-files.ts';
import type { RealAttempt, RunnerHost } from './runner-host.ts';

export type { RealAttempt, RunnerHost };

/** The options for starting processes on this machine. */
export interface LaunchOptions {
  readonly launcher?: LauncherName;
  readonly pin?: boolean;
}

/** An execution environment for real jobs: this machine or a Slurm allocation. */
export interface Backend {
  readonly name: RunnerName;
  /**
   * An identifier that changes whenever all processes are certain to have exited: after a reboot, or with a new
   * allocation.
   */
  readonly bootId: string;
  /** The maximum core count, if the backend fixes it. */
  readonly slots?: number;
  /** The launcher that the user has configured, if jobs run on this machine. Hooks use it too. */
  readonly launcher?: Launcher;
  /** Rejects `jobs` that fit on no node, and returns `settings` with this backend's resource totals. */
  fitSettings?(settings: Settings, jobs: readonly JobClaims[]): Settings;
  /** Applies `options` to attempts that start after the call. */
  configure?(options: LaunchOptions): Promise<void>;
  createRunner(host: RunnerHost): RealRunner;
  /**
   * Terminates the restartable attempts that a crashed supervisor left, and resumes the others unless they are in
   * `keepSuspended`. `bootId` is that supervisor's. Returns the labels of the terminated attempts.
   */
  cleanUpAfterCrash(
    files: RunFiles,
    bootId: string | null,
    keepSuspended?: ReadonlySet<AttemptLabel>,
  ): Promise<Set<AttemptLabel>>;
}

import { existsSync } from 'node:fs';
import pLimit from 'p-limit';
import type { EngineEvent } from '../engine/events.ts';
import type { CommandJob } from '../model/job.ts';
import { runHook } from '../process/launch/run-hook.ts';
import { getJobEnvironment } from '../runners/shared/run-files.ts';
import { formatCommand } from '../shell/quoting.ts';
import { PendingTasks } from '../util/pending-tasks.ts';
import type { QueueResources } from './resources.ts';

export type JobEndedEvent = EngineEvent<CommandJob> & { type: 'job-ended' };

/** The limit on concurrent hooks, so that cancelling a long queue does not start a process for every job at once. */
const MAX_CONCURRENT_HOOKS = 4;
const MAX_COMMAND_LENGTH = 30_000;

/** Runs `on_finish` commands. Job attributes are passed as environment variables, never interpolated. */
export class FinishHooks {
  readonly pendingHooks = new PendingTasks();
  readonly #limit = pLimit(MAX_CONCURRENT_HOOKS);
  readonly #queue: QueueResources;

  constructor(queue: QueueResources) {
    this.#queue = queue;
  }

  /**
   * Runs `command` once `event` is committed, so that the command can query the job. Resolves when the command has
   * ended.
   */
  scheduleHook(command: string, event: JobEndedEvent, run: number): Promise<void> {
    const committed = this.#queue.storage.waitUntilCommitted();
    return this.pendingHooks.add(this.#limit(() => committed.then(() => this.#runHook(command, event, run))));
  }

  async #runHook(command: string, { job, status, attempt, exit }: JobEndedEvent, run: number): Promise<void> {
    const { history, lease } = this.#queue;
    const outputPaths = attempt && history.home.getOutputPaths(run, job.id, attempt.number);
    const getReadablePath = (path: string | undefined) => (path && existsSync(path) ? path : '/dev/null');
    const env = {
      ...getJobEnvironment(job),
      BSCALE_RUN: String(run),
      BSCALE_COMMAND: formatCommand(job.command).slice(0, MAX_COMMAND_LENGTH),
      BSCALE_STATUS: status,
      BSCALE_EXIT_CODE: String(exit?.code ?? ''),
      BSCALE_SIGNAL: exit?.signal ?? '',
      BSCALE_RUNTIME: attempt?.ran.toFixed(3) ?? '',
      BSCALE_ATTEMPT: String(attempt?.number ?? ''),
      BSCALE_STDOUT: getReadablePath(outputPaths?.stdout),
      BSCALE_STDERR: getReadablePath(outputPaths?.stderr),
    };
    // The hook must also be able to report a job that failed because its directory is missing.
    const cwd = existsSync(job.cwd) ? job.cwd : '/';
    const failure = await runHook(command, { ...job, cwd }, env, { launcher: lease.backend.launcher });
    if (failure) this.#queue.warn(`job ${job.id}: on_finish failed: ${failure}`);
  }
}

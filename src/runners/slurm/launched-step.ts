import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, type FSWatcher, openSync, watch } from 'node:fs';
import { isRunningFromSource, resolvePackagePath } from '../../util/package-files.ts';
import { tryCall } from '../../util/try-call.ts';
import { findSlurmCommand } from './commands.ts';
import { SRUN_ENV } from './environment.ts';
import { type AgentCommand, type AgentMessage, type Assignment, serializeMessage } from './messages.ts';
import { Step } from './step.ts';

export interface StepListener {
  /** Called when the agent is ready. Returning undefined cancels the step. */
  getAssignment(): Assignment | undefined;
  onMessage?(message: AgentMessage): void;
}

const AGENT_PATH = resolvePackagePath(
  isRunningFromSource ? 'src/runners/slurm/agent/main.ts' : 'dist/slurm-agent/main.js',
);
const COMMON_SRUN_OPTIONS = ['--ntasks=1', '--nodes=1', '--export=ALL', '--chdir=/', '--mpi=none', '--quiet'];
const POLL_MS = { watched: 1000, unwatched: 20 };
const CANCEL_RETRY_MS = 3000;

/** A step whose srun is a child of this process. srun forwards its stdin to the agent. */
export class LaunchedStep extends Step {
  readonly #completion = Promise.withResolvers<void>();
  readonly finished = this.#completion.promise;
  wasAssigned = false;
  readonly #srun: ChildProcess;
  readonly #listener: StepListener;
  /** The commands that were sent before the agent was ready. */
  readonly #pendingCommands: AgentCommand[] = [];
  readonly #watcher: FSWatcher | undefined;
  readonly #timers: NodeJS.Timeout[] = [];

  constructor(srunOptions: readonly string[], reportPath: string, listener: StepListener) {
    super(reportPath);
    this.#listener = listener;
    const args = [...COMMON_SRUN_OPTIONS, ...srunOptions, process.execPath, AGENT_PATH];
    const reportFd = openSync(reportPath, 'w', 0o600);
    try {
      const options = { env: SRUN_ENV, cwd: '/', detached: true };
      this.#srun = spawn(findSlurmCommand('srun'), args, { ...options, stdio: ['pipe', reportFd, reportFd] });
    } finally {
      closeSync(reportFd);
    }
    // srun writes the file on this machine, so the watch works on a network file system too.
    this.#watcher = tryCall(() => watch(reportPath, this.#readReport));
    this.#timers.push(setInterval(this.#readReport, this.#watcher ? POLL_MS.watched : POLL_MS.unwatched));
    // A broken pipe means that srun has exited, which the `exit` event also reports.
    this.#srun.stdin?.on('error', () => {});
    this.#srun.once('error', this.#handleSrunExit).once('exit', this.#handleSrunExit);
  }

  close(): void {
    if (!this.wasAssigned) this.#srun.kill('SIGTERM');
    this.#watcher?.close();
    this.#timers.forEach(clearInterval);
    this.#srun.stdin?.destroy();
    this.#srun.unref();
  }

  protected deliverCommand(command: AgentCommand, isTermination: boolean): void {
    if (this.wasAssigned) this.#srun.stdin?.write(serializeMessage(command));
    else if (isTermination) this.#cancelLaunch();
    else this.#pendingCommands.push(command);
  }

  readonly #readReport = (): void => {
    for (const message of this.readNewMessages()) {
      if (message.type === 'ready' && !this.isTerminating) this.#sendAssignment();
      this.#listener.onMessage?.(message);
    }
    if (this.messages.ended?.stays) this.#finishStep();
  };

  readonly #handleSrunExit = (): void => {
    // A step whose srun has exited can no longer receive an assignment.
    this.#srun.stdin?.destroy();
    this.#readReport();
    this.#finishStep();
  };

  #finishStep(): void {
    this.close();
    this.#completion.resolve();
  }

  #sendAssignment(): void {
    const assignment = this.#srun.stdin?.writable ? this.#listener.getAssignment() : undefined;
    if (assignment) {
      this.wasAssigned = true;
      for (const command of [{ type: 'start', assignment } as const, ...this.#pendingCommands])
        this.sendCommand(command);
    } else {
      this.#srun.stdin?.end();
    }
  }

  /**
   * Cancels the launch. An agent exits at end of input, but an srun that is still waiting for its step exits only on a
   * signal.
   */
  #cancelLaunch(): void {
    const terminateSrun = () => this.#srun.kill('SIGTERM');
    this.#srun.stdin?.end();
    terminateSrun();
    this.#timers.push(setInterval(terminateSrun, CANCEL_RETRY_MS));
  }
}

import type { ExitResult } from '../../model/attempt.ts';
import type { AttemptLabel } from '../../process/attempt-label.ts';
import type { RunFiles } from '../shared/run-files.ts';
import { hasAllocationEnded } from './controller.ts';
import { LineReader } from './line-reader.ts';
import { type AgentCommand, type AgentMessage, isProtocolLine, parseAgentMessage } from './messages.ts';

interface StepResult {
  readonly exitResult: ExitResult;
  /** The cluster's error, which is set if the cluster failed rather than the job. */
  readonly clusterError?: 'allocation-ended' | 'step-limit' | 'node';
}

/** The number of error lines kept, which covers srun's errors and the cause at the top of a Node.js stack trace. */
const MAX_ERROR_LINES = 6;
const OUT_OF_MEMORY: ExitResult = { kind: 'exited', status: { signal: 'SIGKILL', error: 'out of memory' } };

export const getStepName = (files: RunFiles, label: AttemptLabel): string => `bscale-${files.runToken}-${label}`;

/**
 * The supervisor's handle to a job step. srun writes the agent's messages and Slurm's errors to a report file, which
 * unlike a pipe survives a supervisor crash. The exit code of srun is ignored: it is 0 when srun loses a node.
 */
export abstract class Step {
  /** Resolves when the attempt's resources on the node are free and the report is complete. */
  abstract readonly finished: Promise<void>;
  /** Whether the agent was sent its assignment. While this flag is false, the job has certainly not run. */
  abstract readonly wasAssigned: boolean;
  /** Whether a `kill` or `terminate` command was sent. */
  isTerminating = false;
  /** The last message of each type. */
  readonly messages: { [Message in AgentMessage as Message['type']]?: Message } = {};
  readonly report: LineReader;
  readonly #errorLines: string[] = [];

  constructor(reportPath: string) {
    this.report = new LineReader(reportPath);
  }

  get errorText(): string {
    return this.#errorLines.join('; ');
  }

  sendCommand(command: AgentCommand): void {
    const isTermination = command.type === 'kill' || command.type === 'terminate';
    this.isTerminating ||= isTermination;
    this.deliverCommand(command, isTermination);
  }

  /** Distinguishes a job's own exit from one caused by Slurm. Queries the controller only in ambiguous cases. */
  async classifyExit(allocationId: string): Promise<StepResult> {
    const { ended, signalled, unshared } = this.messages;
    const reported = ended?.ending;
    const signal = reported?.kind === 'exited' ? reported.status.signal : undefined;
    const mayBeCausedBySlurm =
      reported?.kind === 'exited' && (signalled || signal === 'SIGKILL' || signal === 'SIGTERM');
    if (reported && !unshared && !mayBeCausedBySlurm) return { exitResult: reported };
    if (!reported && this.isTerminating) return { exitResult: { kind: 'killed' } };
    if (signal !== 'SIGTERM' && /Out Of Memory|oom.kill/i.test(this.errorText)) return { exitResult: OUT_OF_MEMORY };

    const exitResult: ExitResult = { kind: this.wasAssigned && !unshared ? 'lost' : 'unstarted' };
    if (await hasAllocationEnded(allocationId)) return { exitResult, clusterError: 'allocation-ended' };
    if (reported?.kind === 'exited') return { exitResult: reported };
    return { exitResult, clusterError: /Step limit reached/i.test(this.errorText) ? 'step-limit' : 'node' };
  }

  /** Detaches from the step. The agent then terminates its job, unless the job is non-restartable. */
  abstract close(): void;

  protected abstract deliverCommand(command: AgentCommand, isTermination: boolean): void;

  /** Records and returns the messages written since the last call. */
  protected readNewMessages(): AgentMessage[] {
    return this.report.readNewLines().flatMap((line) => {
      const message = parseAgentMessage(line);
      if (message) Object.assign(this.messages, { [message.type]: message });
      else this.#recordErrorLine(line.trim());
      return message ?? [];
    });
  }

  #recordErrorLine(line: string): void {
    if (this.#errorLines.length >= MAX_ERROR_LINES) return;
    if (isProtocolLine(line))
      this.#errorLines.push(`the node may have another version of bscale: it sent ${line.slice(0, 100)}`);
    else if (/^(srun|slurmstepd)\b|error/i.test(line)) this.#errorLines.push(line);
  }
}

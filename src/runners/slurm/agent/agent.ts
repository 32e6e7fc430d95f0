import { setTimeout as sleep } from 'node:timers/promises';
import type { Runner, RunnerEvent } from '../../../engine/runner.ts';
import type { CommandJob } from '../../../model/job.ts';
import { listPids, readProcFile } from '../../../process/linux/procfs.ts';
import type { Backend } from '../../shared/backend.ts';
import type { RealRunner } from '../../shared/real-runner.ts';
import { LineReader } from '../line-reader.ts';
import {
  type AgentCommand,
  type AgentMessage,
  type Assignment,
  getCommandFilePath,
  parseAgentCommand,
  serializeMessage,
} from '../messages.ts';
import { type SlotSubset, selectSlotItems } from '../slots.ts';
import { type AgentFiles, type LocalAttempt, toLocalAttempt } from './local-attempt.ts';

const POLL_MS = { commandFile: 100, orphans: 1000 };
/** The interval between progress samples. It grows with the slice, as thousands of steps may share a file system. */
const SAMPLE_INTERVAL = { minMs: 100, maxMs: 5000, sliceFraction: 0.05 };
/** The delay from SIGTERM to SIGKILL after the supervisor has died. A restartable job must exit within 2 seconds. */
const ORPHAN_GRACE_SECONDS = 1;

/** Sends `message` to the supervisor. After `ended`, closes stdin, so the step ends once the event loop is empty. */
export function sendMessage(message: AgentMessage): void {
  process.stdout.write(serializeMessage(message));
  if (message.type === 'ended') process.stdin.destroy();
}

/** Runs one attempt with the local runner, so that the same rules apply on a Slurm node. */
export class Agent {
  readonly #assignment: Assignment;
  readonly #runner: RealRunner & Runner<CommandJob>;
  readonly #attempt: LocalAttempt;
  readonly #scratchDirectory: string;
  /** The CPUs available for pinning. The list is empty unless the agent pins the job. */
  readonly #cpus: readonly number[];
  #lastSample: { fraction?: number; bytes?: number } = {};
  #sampleTimer: NodeJS.Timeout | undefined;
  #commandPollTimer: NodeJS.Timeout | undefined;
  #graceSeconds: number;
  #hasEnded = false;

  constructor(assignment: Assignment, backend: Backend, files: AgentFiles, cpus: readonly number[]) {
    this.#assignment = assignment;
    this.#cpus = cpus;
    this.#graceSeconds = assignment.graceSeconds;
    this.#attempt = toLocalAttempt(assignment);
    this.#scratchDirectory = files.getScratchDirectory(this.#attempt);
    const warn = (text: string) => sendMessage({ type: 'warning', text });
    this.#runner = backend.createRunner({
      files,
      clockOrigin: 0,
      suspends: true,
      getGraceSeconds: () => this.#graceSeconds,
      requestStep: () => this.#runner.drainEvents().forEach(this.#forwardEvent),
      persistAttempt: () => true,
      warn,
      pauseLaunches: (text) => sendMessage({ type: 'stall', text }),
      abort: warn,
    });
    this.#beginSlice(assignment.plan.slotSubset);
    if (this.#runner.start(this.#attempt) !== undefined) sendMessage({ type: 'began' });
  }

  handleCommand(command: AgentCommand): void {
    if (this.#hasEnded || command.type === 'start') return;
    if (command.type === 'inspect') {
      const result = this.#runner.inspect(this.#attempt, command.method, command.constraints);
      if (result !== 'pending') sendMessage({ type: 'inspected', result });
      return;
    }
    if (command.type === 'stopTracing') {
      this.#attempt.isTraced = false;
      this.#runner.stopTracing?.(this.#attempt);
      return;
    }
    if (command.type === 'resume') this.#beginSlice(command.portion);
    else clearTimeout(this.#sampleTimer);
    this.#runner[command.type](this.#attempt);
  }

  /** Terminates the job, unless it is non-restartable and so keeps running for the next supervisor to adopt. */
  handleSupervisorExit(): void {
    if (this.#hasEnded) return;
    const { job, directory } = this.#assignment;
    if (job.restart) {
      // The process that recovers the run executes `on_kill`.
      Object.assign(this.#attempt.job, { onKill: undefined });
      this.#graceSeconds = Math.min(this.#graceSeconds, ORPHAN_GRACE_SECONDS);
      this.handleCommand({ type: 'terminate' });
      return;
    }
    this.handleCommand({ type: 'resume' });
    const commandFile = new LineReader(getCommandFilePath(directory));
    this.#commandPollTimer = setInterval(() => {
      for (const command of commandFile.readNewLines().flatMap((line) => parseAgentCommand(line) ?? []))
        this.handleCommand(command);
    }, POLL_MS.commandFile);
  }

  #beginSlice(slotSubset: SlotSubset | undefined): void {
    if (slotSubset && this.#cpus.length > 0) this.#attempt.cores = selectSlotItems(slotSubset, this.#cpus);
    this.#scheduleSample(performance.now());
  }

  #scheduleSample(sliceStartMs: number): void {
    const { minMs, maxMs, sliceFraction } = SAMPLE_INTERVAL;
    const intervalMs = Math.min(maxMs, Math.max(minMs, sliceFraction * (performance.now() - sliceStartMs)));
    clearTimeout(this.#sampleTimer);
    this.#sampleTimer = setTimeout(() => {
      const fraction = this.#runner.getProgress?.(this.#attempt);
      const bytes = this.#runner.getMemoryUsage?.(this.#attempt);
      if (fraction !== this.#lastSample.fraction || bytes !== this.#lastSample.bytes)
        sendMessage({ type: 'progressed', fraction, bytes });
      this.#lastSample = { fraction, bytes };
      this.#scheduleSample(sliceStartMs);
    }, intervalMs);
  }

  readonly #forwardEvent = (event: RunnerEvent<CommandJob>): void => {
    if (event.type === 'inspected') sendMessage({ type: 'inspected', result: event.result });
    if (event.type === 'began') sendMessage({ type: 'began' });
    if (event.type === 'untraced') sendMessage({ type: 'untraced', blocker: event.blocker });
    if (event.type === 'measured') sendMessage({ type: 'measured', bytes: event.bytes });
    if (event.type === 'ended') void this.#reportExit(event);
  };

  /** Reports the job's exit. The agent outlives kept orphan processes, which Slurm would kill when the agent exits. */
  async #reportExit({ exitResult, usage }: RunnerEvent<CommandJob> & { type: 'ended' }): Promise<void> {
    this.#hasEnded = true;
    clearInterval(this.#commandPollTimer);
    clearTimeout(this.#sampleTimer);
    this.#runner.close();
    const { leftovers } = this.#attempt.job;
    const mayHaveOrphans = leftovers === 'keep' || (leftovers !== 'end' && usage?.leftovers !== undefined);
    // The value of `BSCALE_SCRATCH` is unique to the attempt.
    const marker = `BSCALE_SCRATCH=${this.#scratchDirectory}\0`;
    const isOrphan = (pid: number) => readProcFile(pid, 'environ', 'utf8')?.includes(marker);
    let orphanPids = mayHaveOrphans ? listPids().filter(isOrphan) : [];
    sendMessage({ type: 'ended', ending: exitResult, usage, stays: orphanPids.length > 0 });
    for (; orphanPids.length > 0; orphanPids = listPids().filter(isOrphan))
      while (orphanPids.some(isOrphan)) await sleep(POLL_MS.orphans);
  }
}

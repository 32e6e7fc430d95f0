// The supervisor's side of tracing. The tracer is a thread, because Yama lets only an ancestor trace a process, and
// because the kernel then kills the attempts that are still traced if the supervisor crashes.
import { closeSync, openSync, rmSync } from 'node:fs';
import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';
import type { PreemptionBlocker } from '../../model/attempt.ts';
import { SH } from '../../shell/shell-choice.ts';
import { resolveEntryPoint } from '../../util/package-files.ts';
import { tryCall } from '../../util/try-call.ts';
import type { LaunchedChild, LaunchRequest } from '../launch/launcher.ts';
import { bindLibcFunction } from '../launch/libc.ts';
import { launchTracedChild, type WaitResult } from '../launch/native-launcher.ts';
import { GATE_SCRIPT } from '../launch/wrapper.ts';
import { signalProcess } from '../signals.ts';
import { readProofFile } from './proof-file.ts';
import { type AttachCommand, KillLock, type TracerCommand, type TracerData, type TracerEvent } from './protocol.ts';

type TraceOptions = Pick<AttachCommand, 'scratchDirectory' | 'redirectPath' | 'proofPath'>;

/** The timeout for an in-flight system call, which may block indefinitely, as in the open of a FIFO. */
const IN_FLIGHT_TIMEOUT_MS = 500;
/** The timeout of a detach. A thread in uninterruptible sleep cannot be detached. */
const DETACH_TIMEOUT_MS = 5000;
const DEFAULT_BUDGET_SECONDS = 0.15;

const sigaction = bindLibcFunction<[number, Buffer | null, Buffer | null]>('sigaction(int, void *, void *)');
const SIGACTION = { bytes: 152, flagsOffset: 136, NOCLDSTOP: 1 };

/** Suppresses SIGCHLD for tracee stops, each of which would otherwise wake the supervisor's event loop. */
function suppressStopNotifications(): void {
  const action = Buffer.alloc(SIGACTION.bytes);
  sigaction(constants.signals.SIGCHLD, null, action);
  action.writeInt32LE(action.readInt32LE(SIGACTION.flagsOffset) | SIGACTION.NOCLDSTOP, SIGACTION.flagsOffset);
  sigaction(constants.signals.SIGCHLD, action, null);
}

function getBudgetSeconds(warn: (message: string) => void): number {
  const text = process.env.BSCALE_TRACING_BUDGET || String(DEFAULT_BUDGET_SECONDS);
  if (Number(text) >= 0) return Number(text);
  warn(`BSCALE_TRACING_BUDGET: expected a number of seconds, got "${text}"; using ${DEFAULT_BUDGET_SECONDS}`);
  return DEFAULT_BUDGET_SECONDS;
}

/** The supervisor's handle to one tracer thread. */
export class Tracer {
  readonly #startup = Promise.withResolvers<void>();
  /** Resolves when `state` is no longer `starting`. */
  readonly started = this.#startup.promise;
  /** The tracer thread's state, which is `unavailable` if the system does not permit ptrace. */
  state: 'starting' | 'running' | 'unavailable' | 'stopped' = 'starting';
  readonly #channel = new MessageChannel();
  readonly #traces = new Map<number, Trace>();
  readonly #budgetSeconds: number;
  #wakeupPid: number | undefined;

  constructor(warn: (message: string) => void) {
    this.#budgetSeconds = getBudgetSeconds(warn);
    suppressStopNotifications();
    this.#channel.port1.on('message', (event) => this.#handleEvent(event));
    const devNull = openSync('/dev/null', 'w');
    const idleShell = { program: SH, argv: [SH, '-c', GATE_SCRIPT, 'bscale-tracer'], cwd: '/' };
    const environment = { inheritedEnv: {}, addedEnv: {}, stdout: devNull, stderr: devNull };
    const { pid } = launchTracedChild({ ...idleShell, ...environment }, async (wakeupPid, gate) => {
      await this.#runThread(wakeupPid);
      closeSync(gate);
      // The tracer thread has usually reaped the process already, and its exit status is not needed.
      return undefined;
    });
    closeSync(devNull);
    if (pid === undefined) this.#handleThreadExit('stopped');
  }

  /** Launches and traces `request`, which must run `GATE_SCRIPT` before any other command. */
  launch(request: LaunchRequest, options: TraceOptions): LaunchedChild & { readonly trace?: Trace } {
    let trace: Trace | undefined;
    const child = launchTracedChild(request, (pid, gate) => {
      const lock = new KillLock();
      trace = new Trace(this, pid, lock, options.proofPath);
      this.#traces.set(pid, trace);
      this.sendCommand({
        type: 'attach',
        pid,
        gate,
        lockBuffer: lock.buffer,
        budgetSeconds: this.#budgetSeconds,
        ...options,
      });
      return trace.leaderReleased;
    });
    return { ...child, trace };
  }

  sendCommand(command: TracerCommand): void {
    this.#channel.port1.postMessage(command);
    signalProcess(this.#wakeupPid, 'SIGCONT');
  }

  /** Handles the events that the thread has sent so far. */
  drainEvents(): void {
    const { port1 } = this.#channel;
    for (let received = receiveMessageOnPort(port1); received; received = receiveMessageOnPort(port1))
      this.#handleEvent(received.message);
  }

  /** Makes the thread detach from all attempts and exit. */
  readonly stop = (): void => {
    signalProcess(this.#wakeupPid, 'SIGKILL');
    this.#wakeupPid = undefined;
  };

  async #runThread(wakeupPid: number): Promise<void> {
    const workerData: TracerData = { port: this.#channel.port2, wakeupPid };
    this.#wakeupPid = wakeupPid;
    // At exit Node.js joins the thread, which would otherwise stay blocked in wait4.
    process.on('exit', this.stop);
    try {
      const worker = new Worker(resolveEntryPoint('process/tracer/main'), {
        workerData,
        transferList: [workerData.port],
        execArgv: [],
        trackUnmanagedFds: false,
      });
      worker.once('message', () => {
        this.state = 'running';
        this.#startup.resolve();
      });
      await new Promise((resolve) => worker.on('error', () => {}).on('exit', resolve));
    } catch {
      // The tracer thread could not be created.
    }
    process.off('exit', this.stop);
    this.#handleThreadExit(this.state === 'starting' ? 'unavailable' : 'stopped');
  }

  #handleThreadExit(state: 'unavailable' | 'stopped'): void {
    this.state = state;
    this.#wakeupPid = undefined;
    this.drainEvents();
    this.#channel.port1.close();
    for (const trace of this.#traces.values()) trace.handleTracerExit();
    this.#startup.resolve();
  }

  #handleEvent(event: TracerEvent): void {
    const trace = this.#traces.get(event.pid);
    if (event.type === 'closed') this.#traces.delete(event.pid);
    trace?.handleEvent(event);
  }
}

/** The supervisor's handle on one traced attempt. */
export class Trace {
  /** The first side effect, or why tracing ended without one. */
  blocker: PreemptionBlocker | undefined;
  onBlocked: ((blocker: PreemptionBlocker) => void) | undefined;
  hasSetTimer = false;
  hasOpenedRedirect = false;
  /** Whether the leader was killed because the tracer thread died, so that its exit status is not the job's result. */
  isLost = false;
  readonly #tracer: Tracer;
  readonly #pid: number;
  readonly #lock: KillLock;
  readonly #proofPath: string;
  readonly #leaderReleased = Promise.withResolvers<WaitResult | undefined>();
  readonly #closed = Promise.withResolvers<void>();
  #isLeaderReleased = false;
  #isClosed = false;
  #isKilled = false;
  #createdPaths: readonly string[] = [];

  constructor(tracer: Tracer, pid: number, lock: KillLock, proofPath: string) {
    this.#tracer = tracer;
    this.#pid = pid;
    this.#lock = lock;
    this.#proofPath = proofPath;
  }

  get leaderReleased(): Promise<WaitResult | undefined> {
    return this.#leaderReleased.promise;
  }

  handleEvent(event: TracerEvent): void {
    if (event.type === 'blocked' && !this.blocker) {
      this.blocker = event.blocker;
      this.onBlocked?.(event.blocker);
    } else if (event.type === 'timer-set') {
      this.hasSetTimer = true;
    } else if (event.type === 'leader-released') {
      this.#isLeaderReleased = true;
      this.#leaderReleased.resolve(event.exit);
    } else if (event.type === 'closed') {
      this.#isClosed = true;
      this.hasOpenedRedirect = event.hasOpenedRedirect;
      this.#createdPaths = event.createdPaths;
      this.#leaderReleased.resolve(undefined);
      this.#closed.resolve();
    }
  }

  /**
   * Closes the trace after the tracer thread has exited. As after a crash of the supervisor, the kernel has killed the
   * attempt, and the proof file is final.
   */
  handleTracerExit(): void {
    const pid = this.#pid;
    this.isLost = !this.#isLeaderReleased && !this.#isKilled;
    // A leader to which the tracer had not attached yet would wait for the tracer forever.
    if (this.isLost) signalProcess(pid, 'SIGKILL');
    if (!readProofFile(this.#proofPath))
      this.handleEvent({ type: 'blocked', pid, blocker: { reason: 'cannot-look', detail: 'the tracer stopped' } });
    this.handleEvent({ type: 'closed', pid, hasOpenedRedirect: false, createdPaths: [] });
  }

  /**
   * Blocks every system call with a possible side effect until `unlock`. Returns undefined if the attempt has had no
   * side effect, or a promise of the result if a call is in flight.
   */
  lock(): PreemptionBlocker | undefined | Promise<PreemptionBlocker | undefined> {
    const isSafe = this.#lock.lock();
    this.#tracer.drainEvents();
    return this.blocker ?? (isSafe ? undefined : this.#waitForCalls());
  }

  unlock(): void {
    if (this.#isKilled || !this.#lock.isLocked) return;
    this.#lock.unlock();
    this.#sendCommand({ type: 'resume', pid: this.#pid });
  }

  /** Kills every traced process, if `lock` has found no side effect. */
  kill(): void {
    if (this.blocker || !this.#lock.isLocked) return;
    this.#isKilled = true;
    this.#sendCommand({ type: 'kill', pid: this.#pid });
  }

  detach(): void {
    this.#sendCommand({ type: 'detach', pid: this.#pid, isForced: false });
  }

  /** Detaches from any process that outlives the attempt. `blocker` is final once this resolves. */
  async close(): Promise<void> {
    this.#tracer.drainEvents();
    if (this.#isClosed) return;
    this.#sendCommand({ type: 'detach', pid: this.#pid, isForced: true });
    await Promise.race([this.#closed.promise, sleep(DETACH_TIMEOUT_MS, undefined, { ref: false })]);
    if (!this.#isClosed) this.blocker ??= { reason: 'cannot-look' };
  }

  /**
   * Removes the files that the attempt created. Call this method after `close`, and only if `kill` took effect: an
   * attempt that had exited keeps its files.
   */
  removeCreatedFiles(): void {
    // If the removal fails, the job has removed the file already, or the next attempt truncates it.
    for (const path of this.#isKilled ? this.#createdPaths : []) tryCall(() => rmSync(Buffer.from(path, 'latin1')));
  }

  #sendCommand(command: TracerCommand): void {
    if (!this.#isClosed) this.#tracer.sendCommand(command);
  }

  async #waitForCalls(): Promise<PreemptionBlocker | undefined> {
    for (const deadline = performance.now() + IN_FLIGHT_TIMEOUT_MS; performance.now() < deadline;) {
      await sleep(1);
      if (this.blocker || !this.#lock.isLocked) break;
      if (this.#lock.lock()) return undefined;
    }
    return this.blocker ?? { reason: 'system-call', detail: 'a call that had not returned' };
  }
}

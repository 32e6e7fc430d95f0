// The entry point of a tracer thread, which blocks in wait4 and never returns to its event loop.
import { closeSync, writeSync } from 'node:fs';
import { parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { tryCall } from '../../util/try-call.ts';
import { requestShortTimeSlice } from '../launch/time-slice.ts';
import type { AttachCommand, TracerCommand, TracerData, TracerEvent } from './protocol.ts';
import * as ptrace from './ptrace.ts';
import { TracedAttempt } from './traced-attempt.ts';

const { port, wakeupPid } = workerData as TracerData;
const attempts = new Map<number, TracedAttempt>();
/** The wait statuses of new threads that arrived before their parents' fork events. */
const earlyStatuses = new Map<number, number>();
let isShuttingDown = false;

/** Checks that ptrace is permitted, and that the kernel and any seccomp filter support the requests in use. */
function attachToWakeupProcess(): boolean {
  if (!ptrace.seizeProcess(wakeupPid)) return false;
  ptrace.interruptThread(wakeupPid);
  while (ptrace.waitForTracee().tid !== wakeupPid);
  const isSupported = ptrace.readSyscallStop(wakeupPid) !== undefined;
  ptrace.resumeThread(wakeupPid);
  return isSupported;
}

function attachToAttempt(pid: number, command: AttachCommand): void {
  const attempt = new TracedAttempt(pid, command, (event: TracerEvent) => port.postMessage(event));
  attempt.attach();
  if (!attempt.isClosed) attempts.set(pid, attempt);
  // The write fails if the leader has already been killed.
  tryCall(() => writeSync(command.gate, '\n'));
  closeSync(command.gate);
}

function runCommands(): void {
  for (let received = receiveMessageOnPort(port); received; received = receiveMessageOnPort(port)) {
    const command: TracerCommand = received.message;
    const attempt = attempts.get(command.pid);
    if (command.type === 'attach') attachToAttempt(command.pid, command);
    else if (command.type === 'detach') attempt?.detach(command.isForced);
    else attempt?.[command.type]();
    if (attempt?.isClosed && command.type !== 'attach') attempts.delete(command.pid);
  }
}

function dispatchStatus(tid: number, status: number): void {
  for (const [pid, attempt] of attempts) {
    if (!attempt.hasThread(tid)) continue;
    const childTid = attempt.handleStatus(tid, status) ?? 0;
    const childStatus = earlyStatuses.get(childTid);
    if (earlyStatuses.delete(childTid)) attempt.handleStatus(childTid, childStatus ?? 0);
    if (attempt.isClosed) attempts.delete(pid);
    return;
  }
  earlyStatuses.set(tid, status);
}

/**
 * Detaches the threads that no fork event has claimed. A parent that dies during fork reports no event, and its attempt
 * is then no longer preemptible.
 */
function detachUnclaimedThreads(): void {
  if (earlyStatuses.size === 0 || attempts.values().some(({ isForking }) => isForking)) return;
  for (const tid of earlyStatuses.keys()) ptrace.detachThread(tid);
  earlyStatuses.clear();
}

/** Detaches from all tracees, which the exit of this thread would otherwise kill. */
function detachFromAll(): void {
  isShuttingDown = true;
  for (const [pid, attempt] of attempts) {
    attempt.detach(true);
    if (attempt.isClosed) attempts.delete(pid);
  }
}

function handleStatus(tid: number, status: number): void {
  if (tid === wakeupPid) {
    ptrace.resumeThread(wakeupPid);
    runCommands();
    if (!ptrace.isStopStatus(status)) detachFromAll();
  } else if (tid > 0) {
    dispatchStatus(tid, status);
    detachUnclaimedThreads();
  }
}

if (attachToWakeupProcess()) {
  requestShortTimeSlice();
  parentPort?.postMessage('ready');
  while (!isShuttingDown || attempts.size > 0) {
    const { tid, status } = ptrace.waitForTracee();
    try {
      handleStatus(tid, status);
    } catch {
      // The kernel does not report the stop of `tid` again, so that thread would never be detached.
      detachFromAll();
      handleStatus(tid, status);
    }
  }
}

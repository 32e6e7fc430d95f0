// Steps outlive their supervisor. The next supervisor, which may run on another machine, finds them by name and
// communicates with their agents through files.
import { appendFileSync, readdirSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { type AttemptLabel, parseAttemptLabel, toAttemptLabel } from '../../process/attempt-label.ts';
import { tryCall } from '../../util/try-call.ts';
import type { RunFiles } from '../shared/run-files.ts';
import { cancelSteps, listSteps } from './controller.ts';
import { type AgentCommand, type AgentMessage, getCommandFilePath, serializeMessage } from './messages.ts';
import { getStepName, Step } from './step.ts';

const REPORT_POLL_MS = 100;
/** The intervals at which the controller is queried for a step's existence. */
const CONTROLLER_POLL_MS = { running: 30_000, terminating: 5000, firstAfterCrash: 250 };
/** The timeout for an agent to terminate its restartable job after the supervisor exits. Its step is then cancelled. */
const AGENT_EXIT_TIMEOUT_MS = 3000;

const getReportPath = (files: RunFiles, label: AttemptLabel) => `${files.liveDirectory}/${label}.report`;

/** Appends `command` to the command file of the attempt `label`. Throws if the file is not writable. */
function appendAgentCommand(files: RunFiles, label: AttemptLabel, command: AgentCommand): void {
  appendFileSync(getCommandFilePath(`${files.liveDirectory}/${label}`), serializeMessage(command));
}

export class AdoptedStep extends Step {
  readonly finished: Promise<void>;
  readonly wasAssigned = true;
  readonly #files: RunFiles;
  readonly #label: AttemptLabel;
  readonly #allocationId: string;
  #isClosed = false;

  constructor(files: RunFiles, label: AttemptLabel, allocationId: string, onMessage: (message: AgentMessage) => void) {
    super(getReportPath(files, label));
    this.#files = files;
    this.#label = label;
    this.#allocationId = allocationId;
    // The messages so far were meant for the earlier supervisor, so they are not forwarded.
    this.readNewMessages();
    this.finished = this.#pollUntilFinished(onMessage);
  }

  close(): void {
    this.#isClosed = true;
  }

  protected deliverCommand(command: AgentCommand, isTermination: boolean): void {
    try {
      appendAgentCommand(this.#files, this.#label, command);
    } catch {
      if (isTermination) void this.#listSteps().then((steps) => cancelSteps([steps?.get(this.#name)]));
    }
  }

  get #name(): string {
    return getStepName(this.#files, this.#label);
  }

  async #pollUntilFinished(onMessage: (message: AgentMessage) => void): Promise<void> {
    for (let exists = true, checkedAt = -Infinity; exists && !this.messages.ended && !this.#isClosed;) {
      if (performance.now() - checkedAt >= CONTROLLER_POLL_MS[this.isTerminating ? 'terminating' : 'running']) {
        exists = (await this.#listSteps())?.has(this.#name) !== false;
        checkedAt = performance.now();
      }
      await sleep(REPORT_POLL_MS);
      this.readNewMessages().forEach(onMessage);
    }
  }

  /**
   * Lists the steps of the attempt's allocation. The run may have been resumed in a new allocation while the previous
   * allocation is still active.
   */
  #listSteps(): Promise<Map<string, string> | undefined> {
    return listSteps(this.messages.ready?.step.split('.')[0] ?? this.#allocationId);
  }
}

/** Implements `Backend.cleanUpAfterCrash` for the steps in the allocation `allocationId`. */
export async function cleanUpOrphanSteps(
  files: RunFiles,
  allocationId: string,
  keepSuspended?: ReadonlySet<string>,
): Promise<Set<AttemptLabel>> {
  const restartable: AttemptLabel[] = [];
  for (const name of readdirSync(files.liveDirectory)) {
    const label = toAttemptLabel(/^(.+)\.report$/.exec(name)?.[1]);
    if (!label) continue;
    if (!parseAttemptLabel(label).runsOnce) restartable.push(label);
    else tryCall(() => appendAgentCommand(files, label, { type: keepSuspended?.has(label) ? 'suspend' : 'resume' }));
  }

  const terminated = new Set<AttemptLabel>();
  const deadline = performance.now() + AGENT_EXIT_TIMEOUT_MS;
  for (let pollMs = CONTROLLER_POLL_MS.firstAfterCrash; restartable.length > 0; pollMs *= 2) {
    const steps = await listSteps(allocationId);
    const remaining = restartable.filter((label) => steps?.has(getStepName(files, label)));
    if (remaining.length === 0) break;
    for (const label of remaining) terminated.add(label);
    if (performance.now() > deadline)
      await cancelSteps(remaining.map((label) => steps?.get(getStepName(files, label))));
    await sleep(Math.min(AGENT_EXIT_TIMEOUT_MS, pollMs));
  }
  for (const label of restartable) rmSync(getReportPath(files, label), { force: true });
  return terminated;
}

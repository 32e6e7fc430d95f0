// The program that srun starts on a node. The agent reads commands from stdin and writes messages to stdout.
import { existsSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { createLocalBackend } from '../../local/local-backend.ts';
import type { Backend } from '../../shared/backend.ts';
import { type Assignment, parseAgentCommand } from '../messages.ts';
import { Agent, sendMessage } from './agent.ts';
import { enableCpuPinning } from './cpu-topology.ts';
import { AgentFiles } from './local-attempt.ts';

// Slurm signals the job's processes itself. The agent survives, to report the job's exit.
for (const signal of ['SIGHUP', 'SIGINT', 'SIGTERM']) process.on(signal, () => sendMessage({ type: 'signalled' }));
for (const signal of ['SIGQUIT', 'SIGUSR1', 'SIGUSR2', 'SIGALRM', 'SIGXCPU']) process.on(signal, () => {});
process.stdout.on('error', () => {});

async function startAgent(assignment: Assignment, backend: Backend): Promise<Agent | undefined> {
  if (!existsSync(assignment.directory)) {
    // The job's output would go to a node-local directory that the supervisor cannot read.
    sendMessage({ type: 'unshared' });
    sendMessage({ type: 'ended', ending: { kind: 'unstarted' }, stays: false });
    return undefined;
  }
  const cpus = assignment.plan.slotSubset ? await enableCpuPinning(backend, assignment.threads) : [];
  const files = new AgentFiles(assignment);
  if (assignment.killsOrphans) await backend.cleanUpAfterCrash(files, backend.bootId);
  return new Agent(assignment, backend, files, cpus);
}

async function serveCommands(): Promise<void> {
  const lines = createInterface({ input: process.stdin });
  sendMessage({ type: 'ready', step: `${process.env.SLURM_JOB_ID}.${process.env.SLURM_STEP_ID}` });
  // The backend loads while the assignment is in transit.
  const backend = createLocalBackend();
  let agent: Agent | undefined;
  for await (const line of lines) {
    const command = parseAgentCommand(line);
    if (command?.type === 'start') agent = await startAgent(command.assignment, await backend);
    else if (command) agent?.handleCommand(command);
  }
  agent?.handleSupervisorExit();
}

void serveCommands();

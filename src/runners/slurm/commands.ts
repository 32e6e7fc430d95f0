import { execa } from 'execa';
import { UserError } from '../../model/errors.ts';
import { findProgram } from '../../process/launch/find-program.ts';
import { getCommandEnvironment, SRUN_ENV } from './environment.ts';

export const SLURM_COMMANDS = ['srun', 'scancel', 'squeue', 'sinfo', 'scontrol'] as const;
const SPAWN_OPTIONS = { extendEnv: false, reject: false, stdin: 'ignore', detached: true, timeout: 30_000 } as const;

type SlurmCommandName = (typeof SLURM_COMMANDS)[number];

/** Finds `command` on the supervisor's PATH, not on a job's. */
export function findSlurmCommand(command: SlurmCommandName): string {
  const path = findProgram(command, '/', process.env.PATH);
  if (typeof path === 'string') return path;
  throw new UserError(`--runner slurm needs ${command} on the PATH: run it on a cluster, or load the Slurm module`);
}

const pendingCommands = new Map<string, ReturnType<typeof spawnSlurmCommand>>();

/**
 * Runs the Slurm `command`. Concurrent identical commands share one process, because all steps send the same query when
 * a node fails.
 */
export function runSlurmCommand(command: SlurmCommandName, ...args: string[]) {
  const commandLine = [command, ...args].join(' ');
  return pendingCommands.getOrInsertComputed(commandLine, () =>
    spawnSlurmCommand(command, args).finally(() => pendingCommands.delete(commandLine)),
  );
}

async function spawnSlurmCommand(command: SlurmCommandName, args: readonly string[]) {
  const env = command === 'srun' ? SRUN_ENV : getCommandEnvironment();
  const { failed, stdout, stderr } = await execa(findSlurmCommand(command), args, { ...SPAWN_OPTIONS, env });
  return { failed, lines: stdout.split('\n').filter(Boolean), stderr };
}

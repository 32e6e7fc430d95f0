import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { EXIT_CODES } from '../util/exit-codes.ts';
import { resolvePackagePath } from '../util/package-files.ts';
import { rejectUnsupportedCommand } from './argv/suggestions.ts';

type CommandModule = { default(command: Command): void };

const BATCH_GROUP = 'Batches and their history:';
const QUEUE_GROUP = 'The queue:';
const POLICY_GROUP = 'Choosing a policy:';

const GETTING_STARTED_HELP = `
Getting started:
  bscale run gzip -k ::: *.log   run a command for each file, and wait
  bscale add make test           queue a command to run in the background
  bscale help run                see a command's options`;

/** The help group and loader of each command. Loading on demand keeps the start-up of `add` and `status` fast. */
const COMMANDS: Record<string, [group: string, load: () => Promise<CommandModule>]> = {
  run: [BATCH_GROUP, () => import('./commands/run.ts')],
  xargs: [BATCH_GROUP, () => import('./commands/xargs.ts')],
  parallel: [BATCH_GROUP, () => import('./commands/parallel.ts')],
  report: [BATCH_GROUP, () => import('./commands/report.ts')],
  results: [BATCH_GROUP, () => import('./commands/results.ts')],
  history: [BATCH_GROUP, () => import('./commands/history.ts')],
  logs: [BATCH_GROUP, () => import('./commands/logs.ts')],
  sql: [BATCH_GROUP, () => import('./commands/sql.ts')],
  prune: [BATCH_GROUP, () => import('./commands/prune.ts')],
  add: [QUEUE_GROUP, () => import('./commands/add.ts')],
  status: [QUEUE_GROUP, () => import('./commands/status.ts')],
  wait: [QUEUE_GROUP, () => import('./commands/wait.ts')],
  cancel: [QUEUE_GROUP, () => import('./commands/cancel.ts')],
  retry: [QUEUE_GROUP, () => import('./commands/retry.ts')],
  pause: [QUEUE_GROUP, () => import('./commands/pause.ts')],
  resume: [QUEUE_GROUP, () => import('./commands/resume.ts')],
  set: [QUEUE_GROUP, () => import('./commands/set.ts')],
  explain: [QUEUE_GROUP, () => import('./commands/explain.ts')],
  daemon: [QUEUE_GROUP, () => import('./commands/daemon.ts')],
  simulate: [POLICY_GROUP, () => import('./commands/simulate.ts')],
  compare: [POLICY_GROUP, () => import('./commands/compare.ts')],
  bench: [POLICY_GROUP, () => import('./commands/bench.ts')],
  bounds: [POLICY_GROUP, () => import('./commands/bounds.ts')],
  generate: [POLICY_GROUP, () => import('./commands/generate.ts')],
  config: ['Other:', () => import('./commands/config.ts')],
  completion: ['Other:', () => import('./commands/completion.ts')],
};

/** Defines only the command `requestedName`, or every command for help, completion or an unknown name. */
export async function createProgram(requestedName = ''): Promise<Command> {
  rejectUnsupportedCommand(requestedName);
  const { version, description } = JSON.parse(readFileSync(resolvePackagePath('package.json'), 'utf8'));
  const program = new Command('bscale')
    .description(description)
    .version(version)
    .addHelpText('after', GETTING_STARTED_HELP)
    .enablePositionalOptions()
    .configureOutput({ outputError: (message, write) => write(message.replace(/^error:/, 'bscale:')) })
    .exitOverride(({ exitCode }) => process.exit(exitCode && EXIT_CODES.badInput));
  const loadsSingleCommand = Object.hasOwn(COMMANDS, requestedName) && requestedName !== 'completion';
  for (const [name, [group, load]] of Object.entries(COMMANDS)) {
    if (!loadsSingleCommand || name === requestedName) (await load()).default(program.command(name).helpGroup(group));
  }
  return program.commandsGroup('Other:').helpCommand(true);
}

// Commands and options, mostly pueue's, that bscale has under another name. These names are rejected with a suggestion
// instead of being aliases, because few have exactly the same semantics.
import { type Command, Option } from 'commander';
import { UserError } from '../../model/errors.ts';

const COMMAND_SUGGESTIONS = new Map([
  ['log', 'logs JOB'],
  ['follow', 'logs -f JOB'],
  ['kill', 'cancel JOB'],
  ['remove', 'cancel JOB'],
  ['reset', 'cancel --all'],
  ['restart', 'retry JOB'],
  ['stash', 'pause JOB'],
  ['start', 'resume [JOB]'],
  ['enqueue', 'resume JOB'],
  ['edit', 'set JOB --command COMMAND'],
  ['switch', 'set JOB --first'],
  ['group', 'set --resource NAME=COUNT, and add --needs NAME'],
  ['clean', 'prune'],
  ['shutdown', 'daemon stop'],
]);

const ADD_OPTION_SUGGESTIONS = {
  '--stashed': '--hold',
  '--delay': '--release 2h, or --at 22:30',
  '--label': '--name',
  '--priority': '--first, or --weight',
  '--immediate': '--first --cpus 0',
  '--group': '--needs NAME, after bscale set --resource NAME=COUNT',
  '--working-directory': '--cwd',
};

/** The queue settings that `run` accepts as options, and that `add` rejects with a suggestion to use `bscale set`. */
const QUEUE_SETTINGS = ['cores', 'total-memory', 'resource', 'gpus', 'policy', 'preempt', 'grace'];

export function rejectUnsupportedCommand(name: string): void {
  const suggestion = COMMAND_SUGGESTIONS.get(name);
  if (suggestion) throw new UserError(`unknown command '${name}': use bscale ${suggestion}`);
}

export function rejectUnsupportedAddOptions(command: Command): void {
  const rejectOption = (name: string, formatMessage: (value: string) => string) =>
    command.addOption(new Option(`--${name} [value]`).hideHelp()).on(`option:${name}`, (value) => {
      throw new UserError(formatMessage(value ?? 'VALUE'));
    });
  for (const [flag, suggestion] of Object.entries(ADD_OPTION_SUGGESTIONS))
    rejectOption(flag.slice(2), () => `unknown option '${flag}': use ${suggestion}`);
  for (const name of QUEUE_SETTINGS)
    rejectOption(name, (value) => `--${name} is a setting of the whole queue: use bscale set --${name} ${value}`);
}

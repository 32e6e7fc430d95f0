import { formatCommand } from '../shell/quoting.ts';

/** Limits the stored command line, because a shell glob can expand to megabytes of arguments. */
const MAX_COMMAND_LENGTH = 2000;

/** The flag of `--env`, also at the end of a group of short flags. */
const ENV_FLAG = /^(?:--env|-[A-Za-z0]*e)$/;
const ATTACHED_ASSIGNMENT = /^(--env=[^=]+=|-[A-Za-z0]*e(?![sy]\/)[^\s=]+=).*/s;
/** Matches `NAME=VALUE` after `-e`, but not the script in `sed -e s/a=1/b/` or `perl -e 'my $a = 1'`. */
const SHORT_FLAG_ASSIGNMENT = /^((?![sy]\/)[^\s=]+=).*/s;

/** Returns this process's command line, as it is stored in `runs.command`, without the values of `--env`. */
export function formatInvocation(args = process.argv.slice(2, MAX_COMMAND_LENGTH)): string {
  const redactedArgs = args.map((arg, index) => {
    const flag = args[index - 1] ?? '';
    if (!ENV_FLAG.test(flag)) return arg.replace(ATTACHED_ASSIGNMENT, '$1…');
    return arg.replace(flag === '--env' ? /^([^=]+=).*/s : SHORT_FLAG_ASSIGNMENT, '$1…');
  });
  const line = formatCommand(['bscale', ...redactedArgs]);
  return line.length > MAX_COMMAND_LENGTH ? `${line.slice(0, MAX_COMMAND_LENGTH)}…` : line;
}

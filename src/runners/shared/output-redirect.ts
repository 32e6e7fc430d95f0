// A job of the form `PIPELINE > FILE` may be killed, because every attempt begins by truncating FILE.
import { split } from 'shlex';
import type { CommandJob } from '../../model/job.ts';
import { resolveAgainstCwd } from '../../process/launch/find-program.ts';

// These patterns accept a subset of the shell's grammar: no list, no compound command, and no command substitution,
// which could read FILE before it is truncated. The tracer checks what the job then really opens.
const LITERAL = String.raw`[^\s|&;<>()\`'"\\#$~*?[{]|'[^']*'|"[^"\\$\`]*"|\\.`;
const PIPELINE = String.raw`${LITERAL}|[ \t<~*?[{]|\|(?!\|)|\$(?=[\w{])|"(?=[^"]*\$)(?:[^"\\\`(])*"|(?<=2)>(?:&1| ?/dev/null)`;
const REDIRECTED_PIPELINE = new RegExp(
  String.raw`^(?:${PIPELINE})+?(?<!\s\d)>[ \t]*((?:${LITERAL})+)(?:[ \t]+2>&1)?\s*$`,
);
const MAX_COMMAND_LENGTH = 4096;

/** Returns the path of FILE if the job's command has the form `PIPELINE > FILE`. */
export function findRedirectPath({ command, cwd }: CommandJob): string | undefined {
  if (typeof command !== 'string' || command.length > MAX_COMMAND_LENGTH) return undefined;
  const word = REDIRECTED_PIPELINE.exec(command)?.[1];
  const [path] = word === undefined ? [] : split(word);
  return path && !path.startsWith('/dev/null') ? resolveAgainstCwd(cwd, path) : undefined;
}

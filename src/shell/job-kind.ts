import type { Command, JobSpec } from '../model/job.ts';
import { parseSimpleCommands } from './parser.ts';
import { findInterpreter } from './programs.ts';

/** Matches programs that launch another program. Their first argument is part of the job's program name. */
const LAUNCHER = /^(java|npx|env|nice|time)$/;

/** Shell builtins and keywords for setup or control flow. */
const SETUP_COMMAND = /^(cd|export|source|\.|set|mkdir|for|case|function|test|\[\[?|\(\()$/;

const MAX_COMMAND_LENGTH = 1000;
const MAX_ARGS = 8;

/** Returns `gzip` for `cd lib && /bin/gzip -k a`, and `python3 fit.py` for `N=1 python3 -u src/fit.py a`. */
export function getProgramName(command: Command): string | undefined {
  if (typeof command !== 'string') return getProgramNameFromArgs(command);
  const programs = parseSimpleCommands(command.slice(0, MAX_COMMAND_LENGTH)).flatMap(
    ({ words, scope }) => (scope !== 'substitution' && getProgramNameFromArgs(words.map(({ text }) => text))) || [],
  );
  return programs.find((program) => !SETUP_COMMAND.test(program)) ?? programs[0];
}

function getProgramNameFromArgs(args: readonly string[]): string | undefined {
  const [program, script] = args
    .slice(0, MAX_ARGS)
    .filter((arg) => !/^(-|\w+=)/.test(arg))
    .map((arg) => arg.slice(arg.lastIndexOf('/') + 1, 200));
  const hasScript = program && script && (findInterpreter(program) || LAUNCHER.test(program));
  return hasScript ? `${program} ${script.split(/\s/, 1)[0]}` : program;
}

export function getJobKind(job: JobSpec): string | undefined {
  return job.tag ?? job.template ?? getProgramName(job.command);
}

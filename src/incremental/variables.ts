import { readFileSync } from 'node:fs';
import type { Environment, JobSpec } from '../model/job.ts';
import { getFunctionVariableName } from '../shell/programs.ts';
import { formatCommand } from '../shell/quoting.ts';
import { tryStat } from '../util/try-stat.ts';
import { validateUserPath } from '../util/user-path.ts';

/** Matches the names of the variables that the shell sets itself. */
const SHELL_VARIABLE = /^(?:_|PWD|OLDPWD|SHLVL)$/;
const MAX_SCRIPT_BYTES = 1 << 20;

const extractIdentifiers = (text = ''): string[] => text.match(/[A-Za-z_]\w*/g) ?? [];

/**
 * Returns a function that finds a variable or exported function that differs between `oldEnv` and `newEnv`, and that a
 * job's command, one of its functions or one of its `scripts` mentions. The whole environment cannot be compared,
 * because it differs in every terminal.
 */
export function createVariableComparer(newEnv: Environment) {
  const variablesByScript = new Map<string, string[]>();
  return function findChangedVariable({ command, env = {} }: JobSpec, scripts: readonly string[], oldEnv: Environment) {
    const names = new Set([
      ...extractIdentifiers(formatCommand(command)),
      ...scripts.flatMap((path) => variablesByScript.getOrInsertComputed(path, readScriptVariables)),
    ]);
    for (const name of names) {
      if (!SHELL_VARIABLE.test(name) && !(name in env) && oldEnv[name] !== newEnv[name]) return `$${name}`;
      const [body, oldBody] = [newEnv, oldEnv].map((variables) => variables[getFunctionVariableName(name)]);
      if (body !== oldBody) return `the function ${name}`;
      for (const identifier of extractIdentifiers(body)) names.add(identifier);
    }
    return undefined;
  };
}

/** Returns the names that a script may read as variables: `$name`, `"name"` or `env.name`. A binary file has none. */
function readScriptVariables(path: string): string[] {
  const stats = tryStat(path);
  if (!stats?.isFile() || stats.size > MAX_SCRIPT_BYTES) return [];
  try {
    const text = readFileSync(validateUserPath(path), 'latin1');
    return text.includes('\0') ? [] : [...new Set(text.match(/(?<=[$'"{(]|env\.)[A-Za-z_]\w*/g))];
  } catch {
    // A program may be executable without being readable.
    return [];
  }
}

// The programs that run other code: interpreters, wrappers and the shell's builtins.
import { basename } from 'node:path';

export interface Interpreter {
  /** The command that runs a script file. */
  readonly command: string;
  readonly name: RegExp;
  readonly extensions: readonly string[];
  /** Matches an option whose value is the script itself. */
  readonly scriptOption?: RegExp;
  /** Matches any other option that takes the next argument as its value. */
  readonly valueOption?: RegExp;
}

const defineInterpreter = (
  command: string,
  name: RegExp,
  extensions: string,
  scriptOption?: RegExp,
  valueOption?: RegExp,
): Interpreter => ({ command, name, extensions: extensions.match(/\w+/g) ?? [], scriptOption, valueOption });

/** The shells that share the POSIX syntax for quotes. */
export const POSIX_SHELL = defineInterpreter(
  'bash',
  /^((ba|da|a|z|m?k)?sh|\$\{?(SHELL|BASH)\}?)$/,
  'sh bash zsh ksh',
  /^-[a-zA-Z]*c[a-zA-Z]*$/,
  /^([-+][a-zA-Z]*[oO]|--rcfile|--init-file)$/,
);

const INTERPRETERS = [
  POSIX_SHELL,
  defineInterpreter('python3', /^(python|pypy)[\d.]*$/, 'py', /^-[BEIOPSbdiqsuv]*c$/, /^-[WX]$/),
  defineInterpreter('node', /^(node|deno|bun)$/, 'js mjs cjs ts', /^(-e|-pe?|--eval|--print)$/, /^(-r|--import)$/),
  defineInterpreter('perl', /^perl[\d.]*$/, 'pl', /^-[\da-z]*[eE]$/, /^-I$/),
  defineInterpreter('ruby', /^ruby[\d.]*$/, 'rb', /^-[alnpw]*e$/, /^-[Ir]$/),
  defineInterpreter('Rscript', /^R(script)?$/, 'r', /^-e$/),
  defineInterpreter('julia', /^julia$/, 'jl', /^(-[eE]|--eval)$/, /^-[pt]$/),
  defineInterpreter('lua', /^lua[\d.]*$/, 'lua', /^-e$/, /^-l$/),
  defineInterpreter('php', /^php[\d.]*$/, 'php', /^-r$/, /^-d$/),
  defineInterpreter('tclsh', /^tclsh[\d.]*$/, 'tcl'),
  defineInterpreter('pwsh', /^pwsh$/, 'ps1', /^-c(ommand)?$/i),
  defineInterpreter('fish', /^fish$/, 'fish', /^-\w*c$/),
  defineInterpreter('csh', /^t?csh$/, 'csh', /^-\w*c$/),
];

/** Returns the interpreter that `program`, a name or a path, runs. */
export function findInterpreter(program: string): Interpreter | undefined {
  const programName = basename(program);
  return INTERPRETERS.find(({ name }) => name.test(programName));
}

export const findInterpreterByExtension = (extension: string): Interpreter | undefined =>
  INTERPRETERS.find(({ extensions }) => extensions.includes(extension));

export const isPosixShell = (program: string): boolean => POSIX_SHELL.name.test(basename(program));

const WRAPPERS = new Set(
  `builtin command env exec find flock ionice mpirun nice nohup setsid srun sshpass stdbuf sudo taskset time timeout
  xargs`.split(/\s+/),
);

/** Whether `program` runs a command that is among its arguments. */
export const isWrapper = (program: string): boolean => WRAPPERS.has(basename(program));

export const SHELL_KEYWORDS: ReadonlySet<string> = new Set(
  '! [[ ]] { } case coproc do done elif else esac fi for function if in select then time until while'.split(' '),
);

/** The builtins of bash. Some builtins also exist as programs, which behave differently. */
export const SHELL_BUILTINS: ReadonlySet<string> = new Set(
  `. : [ alias bg bind break builtin caller cd command compgen complete compopt continue declare dirs disown echo enable
  eval exec exit export false fc fg getopts hash help history jobs kill let local logout mapfile popd printf pushd pwd
  read readarray readonly return set shift shopt source suspend test times trap true type typeset ulimit umask unalias
  unset wait`.split(/\s+/),
);

/** Returns the name of the variable in which bash exports the function `name`. */
export const getFunctionVariableName = (name: string): string => `BASH_FUNC_${name}%%`;

// The single table of job fields. Job file records, CLI options, history rows and edits are all derived from it.
import {
  ASSIGNMENT,
  BOOLEAN,
  COMMAND,
  CPUS,
  createEnumKind,
  createIntegerKind,
  createTextKind,
  DURATION,
  JOB_LIST,
  NEEDS,
  PATH_LIST,
  POSITIVE_DURATION,
  REPEATED_PATH,
  SCALAR_TEXT,
  SIZE,
  TEXT_MAP,
  VARIABLES,
  type ValueKind,
  type ValueOf,
  WEIGHT,
} from './values.ts';

export interface JobField {
  readonly kind: ValueKind<unknown>;
  /** The CLI option that sets the field. The third element overrides `kind` if the command line uses another syntax. */
  readonly option?: readonly [flags: string, help: string, kind?: ValueKind<unknown>];
  /** The commands that have the option. If absent, `run`, `add` and `set` all have it. */
  readonly only?: readonly ('add' | 'set')[];
  /** Whether only bscale sets the field. An input column with this name is treated as user data. */
  readonly isInternal?: boolean;
}

const SHELL_COMMAND = createTextKind('a shell command');

/** Times are in seconds, and sizes in bytes. */
export const JOB_FIELDS = {
  /** A shell command string, or an argv array. */
  command: { kind: COMMAND },
  name: {
    kind: SCALAR_TEXT,
    option: ['-n, --name <name>', 'a name to use in place of its id (default: the command)'],
    only: ['add', 'set'],
  },
  /** The delay between submission and the earliest start. */
  release: {
    kind: DURATION,
    option: ['--release <time>', 'delay the earliest start by this duration, such as 90s or 2h'],
    only: ['add', 'set'],
  },
  /** Names, name patterns or ids of the jobs that must succeed first. */
  after: {
    kind: JOB_LIST,
    option: [
      '--after <jobs>',
      'ids, ranges, names or name patterns of jobs that must succeed first; may contain {} (repeatable)',
    ],
    only: ['add'],
  },
  /** Names or ids of the jobs that must finish first, with any status. */
  afterAny: {
    kind: JOB_LIST,
    option: ['--after-any <jobs>', 'like --after, but the jobs only have to finish, with any status'],
    only: ['add'],
  },
  /** Whether the job is held at submission, so that it does not start until the user resumes it. */
  hold: {
    kind: BOOLEAN,
    option: ['--hold', 'submit the job in a held state; release it with bscale resume JOB'],
    only: ['add'],
  },

  cwd: { kind: createTextKind('a directory'), option: ['--cwd <directory>', 'the working directory'] },
  /** Variables added to the submitter's environment. */
  env: { kind: VARIABLES, option: ['-e, --env <NAME=value>', 'set an environment variable (repeatable)', ASSIGNMENT] },
  cpus: { kind: CPUS, option: ['--cpus <n>', 'cores per job: a number, all, or 0 for an I/O-bound job (default: 1)'] },
  memory: {
    kind: SIZE,
    option: ['--memory <size>', 'memory to reserve per job; not enforced as a limit'],
  },
  needs: {
    kind: NEEDS,
    option: [
      '--needs <name[=count]>',
      'claim units of gpu or of a resource declared with --resource; 0.5 claims half a unit (repeatable)',
    ],
  },
  weight: {
    kind: WEIGHT,
    option: [
      '-w, --weight <w>',
      'priority weight: a higher weight is scheduled sooner, except under fifo (default: 1)',
    ],
  },
  /** The user's estimate of the runtime. */
  estimate: {
    kind: POSITIVE_DURATION,
    option: ['--estimate <time>', 'the estimated runtime, as a hint for predictions'],
  },
  tag: {
    kind: SCALAR_TEXT,
    option: ['--tag <tag>', 'a label shared by similar jobs, for predictions and for selecting jobs'],
  },
  timeout: { kind: POSITIVE_DURATION, option: ['--timeout <time>', 'terminate the job after this running time'] },
  retries: {
    kind: createIntegerKind(0),
    option: ['--retries <n>', 'retry a failed job up to this many times (default: 0)'],
  },
  /** The delay before the first retry. The delay doubles with each further retry. */
  retryDelay: {
    kind: DURATION,
    option: ['--retry-delay <time>', 'the delay before the first retry; it doubles with each further retry'],
  },
  /** False if the job must never be preempted by a kill or run twice. */
  restart: { kind: BOOLEAN, option: ['--no-restart', 'never preempt the job with SIGKILL, and never run it twice'] },
  idempotent: {
    kind: BOOLEAN,
    option: ['--idempotent', 'declare the job safe to kill and run again, whatever side effects it has had'],
  },
  /** The shell for a string command. If absent, bash, or /bin/sh where bash is not installed. */
  shell: {
    kind: createTextKind('a shell, such as sh or /bin/zsh'),
    option: [
      '--shell <program>',
      'the shell that runs the command (default: bash if it is installed, or else /bin/sh)',
    ],
  },
  /** The action for processes that outlive the job's leader process. The default is `wait`. */
  leftovers: {
    kind: createEnumKind(['wait', 'end', 'keep']),
    option: [
      '--leftovers <rule>',
      'for its background processes: wait for busy writers and leave the rest running (default), end the rest, or keep all without waiting',
    ],
  },
  mergeOutput: {
    kind: BOOLEAN,
    option: ['--merge-output', 'redirect stderr to stdout, like 2>&1'],
  },
  /** With `failed`, the output of a job that succeeds is deleted once it is printed. The default is `all`. */
  keepOutput: {
    kind: createEnumKind(['all', 'failed']),
    option: ['--keep-output <which>', 'whose output to keep for bscale logs: all jobs (default), or only the failed'],
  },
  onKill: {
    kind: SHELL_COMMAND,
    option: ['--on-kill <command>', 'a cleanup command to run after the job is killed, before it restarts'],
  },
  onFinish: {
    kind: SHELL_COMMAND,
    option: [
      '--on-finish <command>',
      'a command to run when a job finishes, with BSCALE_JOB_NAME, BSCALE_STATUS and more in its environment',
    ],
  },

  /** The files that `--skip-done` compares, as make does. Relative paths start from the job's directory. */
  inputs: {
    kind: PATH_LIST,
    option: [
      '--inputs <glob>',
      'files that the job reads, for --skip-done; may contain {} (repeatable)',
      REPEATED_PATH,
    ],
  },
  outputs: {
    kind: PATH_LIST,
    option: [
      '--outputs <glob>',
      'files that the job writes, for --skip-done; may contain {} (repeatable)',
      REPEATED_PATH,
    ],
  },

  /** The total size of the files named in the command. Measured at submission if absent. */
  inputBytes: { kind: SIZE },
  /** The label that is printed before each line of the job's output. */
  outputLabel: { kind: SCALAR_TEXT },
  /** The `{}` template that the command was expanded from. */
  template: { kind: SCALAR_TEXT, isInternal: true },
  /** The values substituted into `template`, by column name or position. */
  arguments: { kind: TEXT_MAP, isInternal: true },
  /** The file that each attempt reads as standard input. */
  stdin: { kind: createTextKind('a file'), isInternal: true },
} as const satisfies Record<string, JobField>;

export type FieldName = keyof typeof JOB_FIELDS;

/** The fields of a job. An unspecified field is absent. */
export type JobFields = {
  readonly [FieldKey in keyof typeof JOB_FIELDS]?: ValueOf<(typeof JOB_FIELDS)[FieldKey]['kind']>;
};

/** Default field values. Fields not listed here have no default. */
export const JOB_DEFAULTS = {
  weight: 1,
  release: 0,
  retries: 0,
  restart: true,
  after: [],
} as const satisfies JobFields;

export const toSnakeCase = (name: string): string => name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);

/** The fields as a list. `key` is the snake_case name used in job files and the history, such as `on_kill`. */
export const FIELD_LIST = (Object.entries(JOB_FIELDS) as [FieldName, JobField][]).map(([name, field]) => ({
  name,
  key: toSnakeCase(name),
  ...field,
}));

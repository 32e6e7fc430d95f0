// The single table of settings. Their types, CLI options, saved defaults and the validation in the socket and the
// library are derived from it.
import { quoteValue, UserError } from './errors.ts';
import { QUEUE_HALT_RULE } from './halt.ts';
import { JOB_FIELDS } from './job-fields.ts';
import { LIMITS } from './limits.ts';
import { getPolicyDefaults, POLICY } from './policy-names.ts';
import { PARAMETERS } from './policy-parameters.ts';
import {
  BASE,
  BOOLEAN,
  createEnumKind,
  createIntegerKind,
  DURATION,
  GPUS,
  GRACE,
  POSITIVE,
  POSITIVE_DURATION,
  RESOURCES,
  SCALAR_TEXT,
  SEED,
  SIZE,
  type ValueKind,
  type ValueOf,
  validateValue,
} from './values.ts';

export interface Setting {
  readonly kind: ValueKind<unknown>;
  /**
   * The setting's group: the resource `pool`, the `policy`, the `pace` of starts and terminations, process `launch` on
   * this machine, the `daemon`, or a default for each submitted `job`. The first three determine a schedule and are
   * stored with each run.
   */
  readonly part: 'pool' | 'policy' | 'pace' | 'launch' | 'daemon' | 'job';
  /** The setting's default. Without a default, the setting is absent unless specified. */
  readonly default?: unknown;
  /** The setting's CLI option. The long flag is also the setting's name in the config file. */
  readonly option?: readonly [flags: string, help: string];
}

/** The value kind of `--load`. A percentage stays a string, since it depends on the machine that starts the jobs. */
const LOAD: ValueKind<number | string> = {
  expected: 'a number greater than 0, or a percentage of the CPUs such as 80%',
  read: (text) => (/^[1-9]\d*%$/.test(text) ? text : POSITIVE.read(text)),
  validate: (value) => (typeof value === 'string' ? LOAD.read(value) : POSITIVE.validate(value)),
};

export const RUNNER_NAMES = ['local', 'slurm'] as const;

/** Times are in seconds, and sizes in bytes. */
export const SETTINGS = {
  cores: {
    part: 'pool',
    kind: createIntegerKind(0, LIMITS.cores),
    option: [
      '-j, --cores <n>',
      "the number of cores to use, one per job unless --cpus is set; 50% is half of the machine's, and -1 is all but one (default: all)",
    ],
  },
  totalMemory: {
    part: 'pool',
    kind: SIZE,
    option: [
      '--total-memory <size>',
      "the memory that jobs can claim with --memory (default: the machine's; in a simulation, no limit)",
    ],
  },
  resources: {
    part: 'pool',
    kind: RESOURCES,
    option: [
      '--resource <name=count>',
      'declare a counted resource that jobs claim with --needs, such as net=2 (repeatable)',
    ],
  },
  /** Device ids, as in `CUDA_VISIBLE_DEVICES`. */
  gpus: {
    part: 'pool',
    kind: GPUS,
    option: ['--gpus <list>', 'the GPUs to assign to jobs, such as 0,1 (default: $CUDA_VISIBLE_DEVICES)'],
  },

  policy: {
    part: 'policy',
    kind: POLICY,
    default: 'b-scaling',
    option: [
      '--policy <name>',
      'the scheduling policy: adaptive-scaling runs the shortest predicted job first, and kills only where that pays; learned suspends instead; fifo runs jobs in submission order; ' +
        'b-scaling restarts jobs with growing time budgets, and random-scaling randomizes the budgets; ' +
        'wsetf time-slices the jobs; or a custom policy file, such as ./mine.mjs (default: $BSCALE_POLICY, or adaptive-scaling; b-scaling in a simulation or with --strict)',
    ],
  },
  preempt: {
    part: 'policy',
    kind: createEnumKind(['auto', 'suspend', 'kill', 'none']),
    default: 'auto',
    option: [
      '--preempt <how>',
      'how to preempt a running job: suspend sends SIGSTOP; kill restarts it later, regardless of side effects; none lets it finish; auto kills under the scaling policies and suspends under wsetf and learned, if that is safe (default: auto)',
    ],
  },
  aim: {
    part: 'policy',
    kind: createEnumKind(['both', 'average', 'end']),
    default: 'both',
    option: [
      '--aim <what>',
      'what adaptive-scaling and learned minimize: average (mean completion time), end (makespan) or both (default: both)',
    ],
  },
  /** A `firstBudget` of 0 selects the paper's infinitesimal first budget, which is possible only in simulation. */
  firstBudget: {
    part: 'policy',
    kind: DURATION,
    default: 1,
    option: [
      '--first-budget <time>',
      "how long a job's first attempt runs before a scaling policy may preempt it (default: 1s)",
    ],
  },
  base: {
    part: 'policy',
    kind: BASE,
    default: 3,
    option: [
      '-b, --base <b>',
      "the factor by which a scaling policy increases a job's budget after each attempt (default: 3; 8.16 for random-scaling)",
    ],
  },
  quantum: {
    part: 'policy',
    kind: POSITIVE_DURATION,
    default: 0.05,
    option: ['--quantum <time>', 'the minimum time slice before a job is suspended (default: 50ms)'],
  },
  parameters: {
    part: 'policy',
    kind: PARAMETERS,
    option: ['--parameter <name=value>', 'a value to pass to a custom policy (repeatable)'],
  },
  maxSuspended: {
    part: 'policy',
    kind: createIntegerKind(0),
    option: ['--max-suspended <n>', 'the maximum number of suspended jobs (default: 512; in simulation, no limit)'],
  },
  suspendMemory: {
    part: 'policy',
    kind: SIZE,
    option: [
      '--suspend-memory <size>',
      'the maximum total memory of suspended jobs (default: half of the free memory)',
    ],
  },
  seed: {
    part: 'policy',
    kind: SEED,
    default: 1,
    option: ['--seed <n>', 'the random seed (default: 1)'],
  },
  strict: {
    part: 'policy',
    kind: BOOLEAN,
    default: false,
    option: [
      '--strict',
      'kill each attempt when its budget expires, regardless of side effects and even if no job is queued; a simulated wsetf then uses infinitesimal time slices',
    ],
  },
  /** Kill without checking for side effects, as `strict` and `preempt: 'kill'` do. Set only by `bench`. */
  killRegardless: { part: 'policy', kind: BOOLEAN },
  /** Whether `learned` keeps its safety checks when `preempt: 'suspend'` replaces kills. Set by `--line-buffer`. */
  suspendsCautiously: { part: 'policy', kind: BOOLEAN },

  delay: { part: 'pace', kind: DURATION, option: ['--delay <time>', 'the minimum delay between job starts'] },
  memfree: {
    part: 'pace',
    kind: SIZE,
    option: [
      '--memfree <size>',
      'start no job while free memory is below this size; 0 disables the check (default: when memory is nearly exhausted)',
    ],
  },
  maxLoad: {
    part: 'pace',
    kind: LOAD,
    option: ['--load <n>', 'start no job while the machine has n or more runnable processes; 100% is one per CPU'],
  },
  grace: {
    part: 'pace',
    kind: GRACE,
    default: 2,
    option: ['--grace <time>', 'the grace period between SIGTERM and SIGKILL (default: 2s)'],
  },

  pin: { part: 'launch', kind: BOOLEAN, option: ['--pin', 'pin each job to dedicated CPUs (Linux)'] },
  launcher: {
    part: 'launch',
    kind: createEnumKind(['native', 'execa']),
    option: [
      '--launcher <name>',
      'how processes are started: native is faster, and execa works everywhere (default: native, where it works)',
    ],
  },

  /** The default for jobs without their own `onFinish`. An empty string clears it. */
  onFinish: { part: 'daemon', ...JOB_FIELDS.onFinish, kind: SCALAR_TEXT },
  halt: {
    part: 'daemon',
    kind: QUEUE_HALT_RULE,
    option: [
      '--halt <when,fail=n>',
      'pause the queue after n failures: soon lets the running jobs finish, now suspends them; never turns it off',
    ],
  },
  paused: { part: 'daemon', kind: BOOLEAN },

  shell: { part: 'job', ...JOB_FIELDS.shell },
} as const satisfies Record<string, Setting>;

type SettingTable = typeof SETTINGS;
export type SettingName = keyof SettingTable;
type NamesWith<Shape> = { [Name in SettingName]: SettingTable[Name] extends Shape ? Name : never }[SettingName];
type SettingValues = { readonly [Name in keyof SettingTable]: ValueOf<SettingTable[Name]['kind']> };

/** The explicitly specified settings of the groups in `Part`. */
export type SettingOverrides<Part extends Setting['part'] = Setting['part']> = Partial<
  Pick<SettingValues, NamesWith<{ part: Part }>>
>;

/** The settings that, together with the jobs, determine a schedule. */
export interface Settings
  extends Omit<SettingOverrides<'pool' | 'policy' | 'pace'>, RequiredSettingName>,
    Pick<SettingValues, RequiredSettingName> {}
type RequiredSettingName = NamesWith<{ default: unknown }> | 'cores';

export type RunnerName = (typeof RUNNER_NAMES)[number];
export type LauncherName = SettingValues['launcher'];

const SETTING_LIST = (Object.entries(SETTINGS) as [SettingName, Setting][]).map(([name, setting]) => ({
  name,
  ...setting,
}));

export const listSettings = <Part extends Setting['part']>(...parts: readonly Part[]) =>
  SETTING_LIST.filter((setting): setting is Setting & { name: NamesWith<{ part: Part }> } =>
    parts.includes(setting.part as Part),
  );

const SCHEDULE_SETTINGS = listSettings('pool', 'policy', 'pace');

/** Fills in defaults, also for settings stored by an earlier release, and drops keys outside `SCHEDULE_SETTINGS`. */
export function applyDefaultSettings(input: Partial<Settings> & Pick<Settings, 'cores'>): Settings {
  const overrides: SettingOverrides = input;
  const policyDefaults: SettingOverrides = getPolicyDefaults(input.policy ?? SETTINGS.policy.default);
  const values = SCHEDULE_SETTINGS.map(({ name, default: defaultValue }) => [
    name,
    overrides[name] ?? policyDefaults[name] ?? defaultValue,
  ]);
  return Object.fromEntries(values);
}

/** Validates settings from the library or the socket. Throws an error that names the invalid or unknown setting. */
export function validateSettings<Part extends Setting['part']>(
  input: object,
  ...parts: readonly Part[]
): SettingOverrides<Part> {
  const knownSettings = listSettings(...parts);
  const entries = Object.entries(input).flatMap(([name, value]) => {
    const setting = knownSettings.find((candidate) => candidate.name === name);
    if (!setting) throw new UserError(`unknown setting ${quoteValue(name)}`);
    return value === undefined ? [] : [[name, validateValue(setting.kind, value, name)]];
  });
  return Object.fromEntries(entries);
}

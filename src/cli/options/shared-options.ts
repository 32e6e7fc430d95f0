import { LIMITS } from '../../model/limits.ts';
import { listSettings, RUNNER_NAMES, SETTINGS, type Setting, type SettingName } from '../../model/settings.ts';
import { POLICY_ARGUMENT } from '../../settings/load-policy.ts';
import { getMachineCapacity } from '../../settings/machine.ts';
import { createEnumKind, createIntegerKind, type OptionSpec, type ValueKind } from '../command-spec.ts';

export function getSettingOptions(...names: readonly SettingName[]): OptionSpec[] {
  return names.flatMap((name): OptionSpec[] => {
    const { option, kind }: Setting = SETTINGS[name];
    if (!option) return [];
    return [option[0].includes('<') ? [...option, name === 'policy' ? POLICY_ARGUMENT : kind, name] : option];
  });
}

/** Returns the options of the settings in `part`, except those in `excluded`. */
const getPartOptions = (part: Setting['part'], ...excluded: readonly SettingName[]) =>
  getSettingOptions(...listSettings(part).flatMap(({ name }) => (excluded.includes(name) ? [] : name)));

/** `--no-strict` and the other negated flags, which override a saved default or a stored setting. */
export const NEGATED_OPTIONS: readonly OptionSpec[] = listSettings('policy', 'pace', 'launch').flatMap(({ option }) =>
  option && !option[0].includes('<') ? [[option[0].replace('--', '--no-'), `undo ${option[0]}`] as const] : [],
);

/** Parses a core count as GNU parallel does: `4`, `50%`, or `+1` and `-1` relative to the machine's count. */
function createCoreCountKind(minCores: number): ValueKind<number> {
  const { expected, read } = createIntegerKind(minCores, LIMITS.cores);
  const clampCores = (cores: number) => Math.min(LIMITS.cores, Math.max(1, Math.ceil(cores)));
  return {
    expected: `${expected}, a percentage of the CPUs such as 50%, or an offset from their count such as -1`,
    read(text) {
      const number = Number.parseInt(text, 10);
      if (/^[1-9]\d*%$/.test(text)) return clampCores((getMachineCapacity().cores * number) / 100);
      return /^[+-]\d+$/.test(text) ? clampCores(getMachineCapacity().cores + number) : read(text);
    },
  };
}

/** Creates the `--cores` option. A command that accepts `--cores 0` passes 0 as `minCores`. */
export const createCoresOption = (minCores = 1): OptionSpec => [
  ...SETTINGS.cores.option,
  createCoreCountKind(minCores),
];

/** The resources that jobs can claim, except cores. */
export const POOL_OPTIONS = getPartOptions('pool', 'cores');
export const FINE_TUNING_OPTIONS = getPartOptions('policy', 'policy', 'preempt', 'aim');
/** The options of every scheduling command, except `--cores` and `--policy`. */
export const TUNING_OPTIONS = [...getPartOptions('policy', 'policy'), ...POOL_OPTIONS];
/** The options of commands that start real processes. */
export const LAUNCH_OPTIONS = [...getPartOptions('pace'), ...getPartOptions('launch')];

export const DAEMON_OPTIONS: readonly OptionSpec[] = [
  createCoresOption(0),
  ...getSettingOptions('policy'),
  ...TUNING_OPTIONS,
  ...LAUNCH_OPTIONS,
  ...NEGATED_OPTIONS,
  ...getPartOptions('daemon'),
];

export const RUNNER_OPTION = [
  '--runner <name>',
  'local runs jobs on this machine, and slurm in the current Slurm allocation (default: local)',
  createEnumKind(RUNNER_NAMES),
] as const;
export const HTML_OPTION = ['--html <file>', 'also write a self-contained page with charts'] as const;

export const READ_OPTIONS: readonly OptionSpec[] = [
  ['--format <name>', "the file's format, such as text, csv or json, if it is not recognised"],
  ['--encoding <name>', 'the encoding of input without a byte-order mark, such as windows-1252 (default: UTF-8)'],
];

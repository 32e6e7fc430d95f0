// Recognises bscale's options among arguments that may belong to another program.
import type { Option } from 'commander';
import { FLAG_ALIASES, IGNORED_FLAGS } from './parallel-options.ts';

/** One option with its value, or several short options combined in one argument. */
export interface ParsedOption {
  /** The long flag of the last option. */
  readonly flag: string;
  /** The normalized arguments to pass to commander. */
  readonly args: readonly string[];
  /** The number of command-line arguments consumed. */
  readonly length: number;
}

/** The short options recognised after a list. The others are common in other programs, as in `::: -a -Iinclude`. */
const TRAILING_SHORT_FLAGS = ['-j', '-k', '-q', '-b', '-w', '-h'];

export const isOptionLike = (arg = ''): boolean => arg.length > 1 && arg.startsWith('-');
export const isShortOption = (arg = ''): boolean => /^-[^-]/.test(arg);

/** Splits `--base=3` or `-b3` into the flag and its attached value. For `-kq`, `attached` is the next option, `q`. */
export function splitFlagAndValue(arg: string): [flag: string, attached: string | undefined] {
  const [, flag = arg, attached] = /^(--[^=]+)=(.*)$/s.exec(arg) ?? /^(-[^-])(.+)$/s.exec(arg) ?? [];
  return [flag, attached];
}

/** Parses the option that starts at `args[index]`, under any of its aliases. */
export function parseOptionAt(options: readonly Option[], args: readonly string[], index: number) {
  const arg = args[index] ?? '';
  if (IGNORED_FLAGS.has(arg)) return { flag: arg, args: [], length: 1 };
  return parseOption(arg, args[index + 1], (flag) => findOptionByFlag(options, FLAG_ALIASES.get(flag) ?? flag));
}

/** Parses an option at the end of a list, where aliases are not recognised and a short option needs a valid value. */
export function parseTrailingOptionAt(options: readonly Option[], args: readonly string[], index: number) {
  return parseOption(args[index] ?? '', args[index + 1], (flag, value = args[index + 1]) => {
    const option = findOptionByFlag(options, flag);
    if (!option || (option.required && value === undefined)) return undefined;
    if (!isShortOption(flag)) return option;
    return TRAILING_SHORT_FLAGS.includes(flag) && isValidValue(option, value ?? '') ? option : undefined;
  });
}

type OptionSyntax = Pick<Option, 'long' | 'required' | 'optional'>;
type OptionFinder = (flag: string, attachedValue: string | undefined) => OptionSyntax | undefined;

/** Parses `arg` as an option. Returns undefined if `findOption` finds no option, or if a boolean flag has a value. */
export function parseOption(
  arg: string,
  nextArg: string | undefined,
  findOption: OptionFinder,
): ParsedOption | undefined {
  if (!isOptionLike(arg)) return undefined;
  const [givenFlag, attached] = splitFlagAndValue(arg);
  const option = findOption(givenFlag, attached);
  if (!option) return undefined;
  const flag = option.long ?? givenFlag;
  const value = attached ?? (option.required || (option.optional && !isOptionLike(nextArg)) ? nextArg : undefined);
  if (value === undefined) return { flag, args: [flag], length: 1 };
  if (option.required || option.optional)
    return { flag, args: option.long ? [`${flag}=${value}`] : [flag, value], length: attached === undefined ? 2 : 1 };
  if (!isShortOption(givenFlag) || value.startsWith('-')) return undefined;
  const rest = parseOption(`-${value}`, nextArg, findOption);
  return rest && { ...rest, args: [flag, ...rest.args] };
}

export const findOptionByFlag = (options: readonly Option[], flag: string) =>
  options.find(({ short, long }) => short === flag || long === flag);

function isValidValue(option: Option, value: string): boolean {
  try {
    option.parseArg?.(value, undefined);
    return true;
  } catch {
    return false;
  }
}

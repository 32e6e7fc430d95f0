// Parses a command line by the rules of getopt_long(3), which xargs and GNU parallel follow and commander does not:
// options end at the first operand, a long flag may be abbreviated, and an optional value must be attached.

import type { Command, Option } from 'commander';
import { UserError } from '../../model/errors.ts';
import type { CommandArgs } from '../command-spec.ts';
import { findOptionByFlag, isOptionLike, parseOption } from './option-parser.ts';

interface GetoptRules {
  /** Maps other spellings to the flags of the command's options. */
  readonly aliases?: ReadonlyMap<string, string>;
  /** Returns what to use instead of an unsupported `flag`. */
  readonly findAlternative?: (flag: string) => string | undefined;
}

export function splitGetoptArgs(args: readonly string[], command: Command, rules: GetoptRules = {}): CommandArgs {
  const options = command.createHelp().visibleOptions(command);
  const optionArgs: string[] = [];
  let index = 0;
  while (isOptionLike(args[index]) && args[index] !== '--') {
    const [arg = '', nextArg] = args.slice(index, index + 2);
    const parsed = parseOption(arg, nextArg, (flag, attached) => {
      const { long, required, optional } = findOption(flag, options, rules);
      if (required && (attached ?? nextArg) === undefined) throw new UserError(`${flag}: expected a value`);
      if (!required && !optional && attached !== undefined && (flag.startsWith('--') || attached.startsWith('-')))
        throw new UserError(`${flag}: expected no value, got ${attached}`);
      return { long, required, optional: optional && attached !== undefined };
    });
    optionArgs.push(...(parsed?.args ?? [arg]));
    index += parsed?.length ?? 1;
  }
  return { optionArgs, operands: args.slice(args[index] === '--' ? index + 1 : index) };
}

function findOption(flag: string, options: readonly Option[], { aliases, findAlternative }: GetoptRules): Option {
  const exactMatch = findOptionByFlag(options, aliases?.get(flag) ?? flag);
  if (exactMatch) return exactMatch;
  const alternative = findAlternative?.(flag);
  const matches = alternative ? [] : options.filter(({ long }) => flag.startsWith('--') && long?.startsWith(flag));
  if (matches.length > 1) throw new UserError(`${flag} is ambiguous: ${matches.map(({ long }) => long).join(', ')}`);
  if (!matches[0]) throw new UserError(`the option ${flag} is not supported${alternative ? `: ${alternative}` : ''}`);
  return matches[0];
}

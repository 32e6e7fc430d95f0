// Splits the arguments of `run` into bscale's options, the command with its own options, and the argument lists.

import type { Command, Option } from 'commander';
import { findCommandEnd, isFileListSeparator, isListSeparator } from '../../input/template/separators.ts';
import { UserError } from '../../model/errors.ts';
import type { CommandArgs } from '../command-spec.ts';
import { isCommand } from './command-detection.ts';
import {
  isOptionLike,
  isShortOption,
  type ParsedOption,
  parseOptionAt,
  parseTrailingOptionAt,
  splitFlagAndValue,
} from './option-parser.ts';
import { findAlternative } from './parallel-options.ts';
import { createTagValueError, validateTagValue } from './tag-validation.ts';

/** The parsed command line of a batch. Its operands are job files, or a command and its lists. */
export interface BatchArgs extends CommandArgs {
  readonly isTemplate: boolean;
  /** The operands are job files even if one is executable. */
  readonly isJobList?: boolean;
  /** The short options after the first operand. If that operand is a command, these options belong to the command. */
  readonly laterOptions?: readonly string[];
  /** The value of a leading `--tag`, which GNU parallel would parse as the command. */
  readonly afterTag?: string;
  /** Short options at the end of a list that could also be items of the list. */
  readonly ambiguousOptions?: readonly string[];
}

/** Matches the flags that are valid only with a command template. */
const TEMPLATE_FLAG =
  /^--(null|delimiter|arg-file|colsep|header|placeholder|max-(args|replace-args|lines)|fill|pipe|block)$/;

export const findTemplateFlag = ({ args }: ParsedOption): string | undefined =>
  args.map((arg) => splitFlagAndValue(arg)[0]).find((flag) => TEMPLATE_FLAG.test(flag));

export const splitBatchArgs = (args: readonly string[], command: Command): BatchArgs =>
  new BatchArgsParser(command.createHelp().visibleOptions(command), args).parse();

class BatchArgsParser {
  readonly #options: readonly Option[];
  readonly #args: readonly string[];
  readonly #parsedOptions: ParsedOption[] = [];
  readonly #operands: string[] = [];
  readonly #ambiguities: { afterTag?: string; ambiguousOptions?: string[] } = {};
  /** Whether `--` has been parsed, after which no argument is an option. */
  #optionsEnded = false;
  #index = 0;

  constructor(options: readonly Option[], args: readonly string[]) {
    this.#options = options;
    this.#args = args;
  }

  parse(): BatchArgs {
    const args = this.#args;
    while (!this.#optionsEnded && isOptionLike(args[this.#index])) {
      const [arg, value] = args.slice(this.#index, this.#index + 2);
      if (arg === '--tag' && value !== undefined) this.#ambiguities.afterTag = validateTagValue(value);
      this.#consumeOption();
    }
    const laterOptions = args.slice(this.#index).filter(isShortOption);
    const isTemplate = args.some(isListSeparator) || this.#parsedOptions.some(findTemplateFlag) || this.#isCommand();
    if (isTemplate) this.#consumeOperands(this.#findCommandEnd());
    this.#consumeOptionsAndOperands(this.#findNextSeparator());
    while (this.#index < args.length) this.#consumeList();
    const optionArgs = this.#parsedOptions.flatMap((option) => option.args);
    return { operands: this.#operands, optionArgs, isTemplate, laterOptions, ...this.#ambiguities };
  }

  /** Whether the remaining arguments are a command rather than job files. */
  #isCommand(): boolean {
    const otherArgs: string[] = [];
    for (let index = this.#index; index < this.#args.length;) {
      const option = this.#optionsEnded ? undefined : parseOptionAt(this.#options, this.#args, index);
      if (!option) otherArgs.push(this.#args[index] ?? '');
      index += option?.length ?? 1;
    }
    const hasForeignOption = !this.#optionsEnded && otherArgs.some((arg) => isOptionLike(arg) && arg !== '--');
    return otherArgs.length > 0 && isCommand(otherArgs, hasForeignOption);
  }

  /**
   * Returns the index after the command's last argument. An unquoted command extends to the next separator. A quoted
   * command ends at its last operand, and the options after that operand belong to bscale.
   */
  #findCommandEnd(): number {
    const [args, separator] = [this.#args, this.#findNextSeparator()];
    if (!/\s/.test(args[this.#index] ?? '')) return separator;
    let end = this.#index;
    for (let index = end; index < separator;) {
      const endsInOperand = isOperand(args[index]);
      index += parseOptionAt(this.#options, args, index)?.length ?? 1;
      if (endsInOperand) end = index;
    }
    return end;
  }

  #consumeList(): void {
    const [args, separator] = [this.#args, this.#args[this.#index] ?? ''];
    this.#consumeOperands(this.#index + 1);
    const end = this.#findNextSeparator();
    if (!isFileListSeparator(separator) && !this.#optionsEnded) {
      const endOfOptions = args.slice(0, end).indexOf('--', this.#index);
      if (endOfOptions >= 0) this.#consumeOperands(endOfOptions);
      else this.#consumeOperands(end < args.length ? end : this.#findTrailingOptionsStart());
    }
    this.#consumeOptionsAndOperands(end);
  }

  #findTrailingOptionsStart(): number {
    const args = this.#args;
    const trailing = parseTrailingOptions(this.#options, args, this.#index);
    const getStartIndex = (optionIndex: number) => trailing[optionIndex]?.index ?? args.length;
    const followsDash = (start: number) => start === this.#index || isOptionLike(args[start - 1]);
    const lastRepeatIndex = trailing.findLastIndex(
      ({ flag, index }) =>
        isShortOption(args[index]) && trailing.some((other) => other.flag === flag && other.index < index),
    );
    // Repeated options such as `-j1 -j2` are not meant for bscale, so they are treated as items of the argument list.
    const start = getStartIndex(followsDash(getStartIndex(0)) ? lastRepeatIndex + 1 : 0);
    const shortOptions = args.slice(start).filter(isShortOption);
    if (shortOptions.length > 0 && (followsDash(start) || lastRepeatIndex >= 0))
      this.#ambiguities.ambiguousOptions = shortOptions;
    return start;
  }

  #consumeOperands(end: number): void {
    while (this.#index < end) this.#operands.push(this.#args[this.#index++] ?? '');
  }

  #consumeOptionsAndOperands(end: number): void {
    while (this.#index < end) {
      if (this.#optionsEnded || isOperand(this.#args[this.#index])) this.#consumeOperands(this.#index + 1);
      else this.#consumeOption();
    }
  }

  #consumeOption(): void {
    const arg = this.#args[this.#index] ?? '';
    const option = parseOptionAt(this.#options, this.#args, this.#index);
    if (arg === '--') this.#optionsEnded = true;
    else this.#parsedOptions.push(option ?? this.#parseUnknownOption(arg));
    this.#index += option?.length ?? 1;
  }

  /** Throws for an unsupported option of GNU parallel. Passes any other to commander, which suggests a similar one. */
  #parseUnknownOption(arg: string): ParsedOption {
    const [{ afterTag }, [flag]] = [this.#ambiguities, splitFlagAndValue(arg)];
    if (afterTag !== undefined && this.#args[this.#index - 2] === '--tag' && isShortOption(arg))
      throw createTagValueError(afterTag);
    const alternative = findAlternative(flag);
    if (alternative) throw new UserError(`${flag}: this option of GNU parallel is not supported: ${alternative}`);
    return { flag, args: [arg], length: 1 };
  }

  #findNextSeparator(): number {
    return this.#index + findCommandEnd(this.#args.slice(this.#index));
  }
}

/** A negative number is an operand, although it starts with a dash. */
const isOperand = (arg?: string) => !isOptionLike(arg) || Number(arg) < 0;

/** Returns the longest suffix of `args` that consists of bscale's options and starts at or after `minIndex`. */
function parseTrailingOptions(options: readonly Option[], args: readonly string[], minIndex: number) {
  const optionsByStartIndex = new Map<number, { flag: string; index: number }[]>([[args.length, []]]);
  let start = args.length;
  // An option spans at most two arguments, so the search stops after two consecutive indexes that start no option.
  for (let index = start - 1; index >= Math.max(minIndex, start - 2); index--) {
    const option = parseTrailingOptionAt(options, args, index);
    const followingOptions = option && optionsByStartIndex.get(index + option.length);
    if (!followingOptions) continue;
    optionsByStartIndex.set(index, [{ flag: option.flag, index }, ...followingOptions]);
    start = index;
  }
  return optionsByStartIndex.get(start) ?? [];
}

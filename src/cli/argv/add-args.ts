// Parses the arguments of `add`: either one literal command, or a template as for `run`.
import { fstatSync } from 'node:fs';
import { basename } from 'node:path';
import type { Command } from 'commander';
import { findCommandEnd } from '../../input/template/separators.ts';
import { quoteValue, UserError } from '../../model/errors.ts';
import type { JobSpec } from '../../model/job.ts';
import { printNotice } from '../../report/output.ts';
import { formatCommand, shellQuote } from '../../shell/quoting.ts';
import { type BatchArgs, findTemplateFlag, splitBatchArgs } from './batch-args.ts';
import { isOptionLike, parseOptionAt } from './option-parser.ts';

/** Matches the programs that have their own `:::` syntax, so that bscale does not parse it as a list separator. */
const PROGRAMS_WITH_SEPARATORS = /^(parallel|env_parallel|rust-parallel|parset|sem|bscale)$/;
const ASSIGNMENT = /^([A-Za-z_]\w*)=(.*)$/s;
const SHELL_OPERATOR = /^(\d?>>?|&>>?|<|\|&?|\|\||&&?|;|\d?>&\d|\d?>>?\/dev\/null)$/;
/** Matches the programs that take shell operators as ordinary arguments. */
const PROGRAMS_WITH_OPERATORS = /^(find|fd|expr|test|\[|tmux)$/;
const PROGRAMS_WITH_BRACES = /\b(find|fd|xargs|parallel|bscale|jq)\b/;

/** Splits `args` into leading options and a literal command, or as `run` does if there is a list or template flag. */
export function splitAddArgs(args: readonly string[], command: Command): BatchArgs {
  let [index, templateFlag] = [0, ''];
  while (isOptionLike(args[index]) && args[index] !== '--') {
    const option = parseOptionAt(command.options, args, index);
    // Commander reports the unknown option, or prints the help.
    if (!option) return { optionArgs: args.slice(0, index + 1), operands: [], isTemplate: false };
    templateFlag = findTemplateFlag(option) ?? templateFlag;
    index += option.length;
  }
  const [optionArgs, operands] = [args.slice(0, index), args.slice(index)];
  if (operands[0] === '--') {
    if (!templateFlag) return { optionArgs, operands: operands.slice(1), isTemplate: false };
    throw new UserError(`${templateFlag} requires a template, but arguments after -- are literal: remove the --`);
  }
  const words = operands.slice(0, findCommandEnd(operands));
  const hasLists = words.length < operands.length && !words.some((arg) => PROGRAMS_WITH_SEPARATORS.test(basename(arg)));
  return hasLists || templateFlag ? splitBatchArgs(args, command) : { optionArgs, operands, isTemplate: false };
}

/** Creates a job from one shell command, or from optional `NAME=VALUE` assignments, a program and its arguments. */
export function createLiteralJob(args: readonly string[]): JobSpec {
  const [first] = args;
  if (!first?.trim()) throw new UserError('expected a command, as in: bscale add -- gzip -k big.log');
  warnOfUnreadPipe(args);
  if (args.length === 1) return { command: first, origin: 'add' };
  warnOfShellOperator(args);
  const programIndex = args.findIndex((arg) => !ASSIGNMENT.test(arg));
  if (programIndex < 0) throw new UserError(`expected a program after ${quoteValue(args.at(-1))}`);
  const variables = args.slice(0, programIndex).map((arg) => ASSIGNMENT.exec(arg)?.slice(1) ?? []);
  return {
    command: args.slice(programIndex),
    ...(programIndex > 0 && { env: Object.fromEntries(variables) }),
    origin: 'add',
  };
}

function warnOfShellOperator(args: readonly string[]): void {
  const operator = args.find((arg) => SHELL_OPERATOR.test(arg));
  if (!operator || args.slice(0, args.indexOf(operator)).some((arg) => PROGRAMS_WITH_OPERATORS.test(basename(arg))))
    return;
  const line = args.map((arg) => (SHELL_OPERATOR.test(arg) ? arg : formatCommand([arg]))).join(' ');
  printNotice(
    `${quoteValue(operator)} is passed as a literal argument, because separate arguments are not run by a shell. ` +
      `For a shell, put the whole command in quotes: bscale add ${shellQuote(line)}`,
  );
}

function warnOfUnreadPipe(args: readonly string[]): void {
  const line = args.join(' ');
  if (!/\s\{\}(\s|$)/.test(line) || PROGRAMS_WITH_BRACES.test(line) || !fstatSync(0).isFIFO()) return;
  printNotice(
    '{} is not replaced, because add does not read standard input by default: for one job per line, append :::: -',
  );
}

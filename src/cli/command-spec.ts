// Commands and options are declared as data. This file applies the declarations to commander, and derives the type of
// the parsed options from them.
import { Argument, Command, Option } from 'commander';
import { UserError } from '../model/errors.ts';
import { parseValue, type ValueKind } from '../model/values.ts';

export * from '../model/values.ts';

/** An option's declaration. `key` overrides the property name that commander derives from `flags`. */
export type OptionSpec = readonly [flags: string, description: string, kind?: ValueKind<unknown>, key?: string];

/** A list of options. A string element is the heading under which the help lists the options that follow it. */
type OptionList = readonly (OptionSpec | string)[];

/** The parsed values of the options in `List`: `['-n, --max-args <n>', help, COUNT]` gives `{ maxArgs?: number }`. */
export type OptionValues<List extends OptionList> = {
  readonly [Spec in Exclude<List[number], string> as OptionKey<Spec>]?: OptionValue<Spec>;
};
type OptionKey<Spec extends OptionSpec> = Spec[3] extends string ? Spec[3] : CamelCase<LongFlag<Spec[0]>>;
type LongFlag<Flags> = Flags extends `${string}--${infer Rest}` ? FirstWord<Rest> : never;
type FirstWord<Text> = Text extends `${infer Word} ${string}` ? Word : Text;
type OptionValue<Spec extends OptionSpec> = Spec[2] extends ValueKind<infer Value> ? Value : UnparsedValue<Spec[0]>;
type UnparsedValue<Flags> = Flags extends `${string}>` ? string : Flags extends `${string}]` ? string | true : boolean;
type CamelCase<Name> = Name extends `${infer Head}-${infer Tail}` ? `${Head}${Capitalize<CamelCase<Tail>>}` : Name;

export interface CommandArgs {
  readonly operands: readonly string[];
  /** The arguments that commander parses as options, if the command has `splitArgs`. */
  readonly optionArgs?: string[];
}

interface CommandSpec<List extends OptionList, Args extends CommandArgs> {
  /** The command's line in the list of commands (default: `description`). */
  readonly summary?: string;
  readonly description: string;
  readonly usage?: string;
  readonly argument?: Argument | readonly [name: string, description?: string];
  readonly options?: List;
  readonly examples?: readonly string[];
  /** The last paragraph of the help. */
  readonly footer?: string;
  /** The subcommands by name. The `get` subcommand, if present, is the default. */
  readonly subcommands?: Record<string, (command: Command) => void>;
  /** Separates options from operands, for a command line whose rules are not those of commander. */
  splitArgs?(args: readonly string[], command: Command): Args;
  configure?(command: Command): void;
  action?(options: OptionValues<List>, args: Args, command: Command): void | Promise<void>;
}

export const JSON_OPTION = ['--json', 'print the result as JSON'] as const;
export const RUN_REFERENCE_HELP = 'its id, or last';

/** Returns a function that applies `spec` to a new command. */
export function defineCommand<const List extends OptionList, Args extends CommandArgs>(spec: CommandSpec<List, Args>) {
  const { summary = '', usage = '', argument, options = [], examples, footer, subcommands = {} } = spec;
  const { splitArgs, action } = spec;
  return (command: Command): void => {
    addOptions(command.summary(summary).description(spec.description).usage(usage), ...options);
    if (argument) command.addArgument(argument instanceof Argument ? argument : new Argument(...argument));
    if (examples) command.addHelpText('after', ['\nExamples:', ...examples].join('\n  '));
    if (footer) command.addHelpText('after', `\n${footer}`);
    for (const [name, applySpec] of Object.entries(subcommands))
      applySpec(command.command(name, { isDefault: name === 'get' }));

    let splitResult: Args | undefined;
    if (splitArgs) {
      command.parseOptions = (args) => {
        splitResult = splitArgs(args, command);
        const { unknown } = Command.prototype.parseOptions.call(command, splitResult.optionArgs ?? []);
        return { unknown, operands: [...splitResult.operands] };
      };
    }
    const getArgs = () => (splitResult ?? { operands: command.args }) as Args;
    if (action) command.action(() => action(command.opts() as OptionValues<List>, getArgs(), command));
    spec.configure?.(command);
  };
}

export function addOptions(command: Command, ...list: OptionList): Command {
  for (const spec of list) {
    if (typeof spec === 'string') command.optionsGroup(spec);
    else addOption(command, spec);
  }
  return command;
}

function addOption(command: Command, [flags, description, kind, key]: OptionSpec): void {
  const option = new Option(flags, description);
  if (key) option.attributeName = () => key;
  // Commander appends the choices to the help text, which is redundant if `description` lists them all.
  if (kind?.choices?.some((choice) => !description.includes(choice))) option.choices(kind.choices);
  if (kind) {
    option.argParser((text: string, previous: unknown) => {
      const value = parseValue(kind, text, option.long ?? flags);
      return kind.merge && previous !== undefined ? kind.merge(previous, value) : value;
    });
  }
  command.addOption(option);
  for (const flag of [option.short, option.long]) if (flag && option.required) getValueKinds(command).set(flag, kind);
}

const valueKindsByCommand = new WeakMap<Command, Map<string, ValueKind<unknown> | undefined>>();

/** Returns the kind of value that follows each token of `command`, for shell completion. The map is mutable. */
export const getValueKinds = (command: Command) => valueKindsByCommand.getOrInsertComputed(command, () => new Map());

/** Returns the kind of a repeatable option, whose values form a list. */
export const createRepeatedKind = (expected: string): ValueKind<string[]> => ({
  expected,
  read: (text) => [text],
  merge: (earlier, later) => [...earlier, ...later],
});

export function rejectCsvWithJson({ csv, json }: { csv?: boolean; json?: boolean }): void {
  if (csv && json) throw new UserError('expected one of --csv and --json, got both');
}

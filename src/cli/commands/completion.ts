import { Argument, type Command, type Option } from 'commander';
import { printLine } from '../../report/output.ts';
import { defineCommand, getValueKinds } from '../command-spec.ts';

/** The completions after one sequence of subcommands. */
interface CompletionContext {
  /** The names of the subcommands, such as `daemon start`. The root command has an empty path. */
  readonly path: string;
  readonly subcommands: readonly string[];
  readonly options: readonly Option[];
  /** Maps each token that takes a value to its candidates. Without candidates, file names are completed. */
  readonly values: ReadonlyMap<string, readonly string[]>;
}

const SCRIPT_RENDERERS = { bash: renderBashScript, zsh: renderZshScript, fish: renderFishScript };

export default defineCommand({
  summary: 'print a script that completes commands and options in your shell',
  description: 'Print a script that lets the Tab key complete the commands and options of bscale.',
  argument: new Argument('<shell>').choices(Object.keys(SCRIPT_RENDERERS)),
  footer: `Put the line for your shell in its start-up file:
  eval "$(bscale completion bash)"
  source <(bscale completion zsh)
  bscale completion fish | source`,
  action: (_, { operands: [shell] }, command) =>
    printLine(SCRIPT_RENDERERS[shell as keyof typeof SCRIPT_RENDERERS](collectContexts(command.parent ?? command, ''))),
});

/** Returns the deepest contexts first, so that the first match is the most specific. */
function collectContexts(command: Command, path: string): CompletionContext[] {
  const choices = command.registeredArguments[0]?.argChoices ?? [];
  const context = {
    path,
    subcommands: [...command.commands.map((child) => child.name()), ...choices],
    options: command.options.filter(({ hidden }) => !hidden),
    values: new Map(
      [...getValueKinds(command)].map(([token, kind]) => [token, kind?.choices ?? kind?.suggestions ?? []]),
    ),
  };
  return [...command.commands.flatMap((child) => collectContexts(child, `${path} ${child.name()}`.trim())), context];
}

/** Returns shell code, the same for bash and zsh, that sets `candidates` from `typed`, `previous` and `current`. */
function renderCandidateSelection(contexts: readonly CompletionContext[]): string {
  const renderCase = ({ path, subcommands, options, values }: CompletionContext) => {
    const valueCases = [...values].map(([token, candidates]) => `${token}:*) candidates='${candidates.join(' ')}' ;;`);
    return `    ${path ? `'${path} '*` : '*'}) case $previous:$current in
      ${valueCases.join('\n      ')}
      *:-*) candidates='${[...new Set([...options.flatMap(({ long }) => long ?? []), '--help'])].join(' ')}' ;;
      *) candidates='${subcommands.join(' ')}' ;;
    esac ;;`;
  };
  return `  case $typed in\n${contexts.map(renderCase).join('\n')}\n  esac`;
}

function renderBashScript(contexts: readonly CompletionContext[]): string {
  return `_bscale() {
  local current=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD-1]} candidates
  local typed="\${COMP_WORDS[*]:1:COMP_CWORD-1} "
${renderCandidateSelection(contexts)}
  COMPREPLY=($(compgen -W "$candidates" -- "$current"))
}
complete -o default -F _bscale bscale`;
}

function renderZshScript(contexts: readonly CompletionContext[]): string {
  return `#compdef bscale
_bscale() {
  local current=$words[CURRENT] previous=$words[CURRENT-1] candidates
  local typed="\${words[2,CURRENT-1]} "
${renderCandidateSelection(contexts)}
  if [[ -n $candidates ]]; then compadd -- \${=candidates}; else _files; fi
}
if [[ $funcstack[1] == _bscale ]]; then _bscale "$@"; else compdef _bscale bscale; fi`;
}

function renderFishScript(contexts: readonly CompletionContext[]): string {
  return contexts.flatMap((context) => [...renderFishRules(context)]).join('\n');
}

function* renderFishRules({ path, subcommands, options, values }: CompletionContext): Iterable<string> {
  const quoteWords = (...words: readonly string[]) => `'${words.join(' ').replace(/['\\]/g, '\\$&')}'`;
  const tokens = path.split(' ');
  const tokenConditions = tokens.map((token) => `__fish_seen_subcommand_from ${token}`);
  const pathConditions = path
    ? [`test (commandline -opc)[2] = ${tokens[0]} 2>/dev/null`, ...tokenConditions]
    : ['__fish_use_subcommand'];
  const renderRule = (...conditions: string[]) =>
    `complete -c bscale -n ${quoteWords([...pathConditions, ...conditions].join('; and '))}`;

  if (subcommands.length > 0)
    yield `${renderRule(`not __fish_seen_subcommand_from ${subcommands.join(' ')}`)} -f -a ${quoteWords(...subcommands)}`;
  for (const [token, candidates] of values) {
    if (!token.startsWith('-') && candidates.length > 0)
      yield `${renderRule(`test (commandline -opc)[-1] = ${token}`)} -f -a ${quoteWords(...candidates)}`;
  }
  for (const { long, short = '', description, required } of options) {
    const candidates = values.get(long ?? short) ?? [];
    const flag = long ? `-l ${long.slice(2)}` : `-s ${short.slice(1)}`;
    const value = candidates.length > 0 ? ` -x -a ${quoteWords(...candidates)}` : ' -r';
    yield `${renderRule()} ${flag}${required ? value : ''} -d ${quoteWords(description)}`;
  }
}

// Compiles a template into a function that substitutes a job's arguments for its placeholders.
import { SLOT } from '../../model/claims.ts';
import { quoteValue, UserError } from '../../model/errors.ts';
import { formatVariableExpansion, getQuotingContext, type QuotingContext } from '../../shell/context-quoting.ts';
import { classifyShellTokens, quoteShellToken } from '../../shell/join-words.ts';
import { generateMarkers, MARKERS } from '../../shell/markers.ts';
import { formatCommand, shellQuote } from '../../shell/quoting.ts';
import {
  findPlaceholders,
  isAllArgumentsPlaceholder,
  type Placeholder,
  type PlaceholderOptions,
} from './placeholders.ts';
import type { ArgumentRow } from './rows.ts';

/** Renders a command or a field for the job with this `row` and 1-based `jobNumber`. */
export type Renderer<Result = string> = (row: ArgumentRow, jobNumber: number) => Result;

export interface CompileOptions extends PlaceholderOptions {
  /** Whether `x{}y` gives a word for each argument, `x1y x2y`, and not `x1 2y`. */
  readonly repeatsTokensPerRow?: boolean;
  /** Whether the jobs read standard input, so that they have no arguments. */
  readonly pipe?: boolean;
  /** Whether each word of the command is one literal argument. */
  readonly quote?: boolean;
  /**
   * Whether to join the command's tokens with spaces, as GNU parallel does. Arguments are then shell code if the first
   * token has a placeholder. `quote` takes precedence.
   */
  readonly joinsWords?: boolean;
}

const UNQUOTED: QuotingContext = { quote: (values) => values.join(' ') };
/** Quotes arguments in a glob. A bracket expression is the only escape that `fs.glob` supports. */
export const IN_GLOB: QuotingContext = { quote: (values) => values.join(' ').replace(/[*?[]/g, '[$&]') };

/** Returns the template for a command of one or more `words`. Throws if a word has two possible meanings. */
export function joinCommandTokens(words: readonly string[], options: CompileOptions): string {
  if (options.joinsWords && !options.quote) return words.join(' ');
  const mask = new PlaceholderMask(words.join(' '), options);
  const maskedWords = words.map((word) => mask.apply(word));
  const roles = options.quote ? [] : classifyShellTokens(maskedWords);
  const joinWords = (ambiguousRole?: string) =>
    mask.remove(
      maskedWords
        .map((word, index) =>
          roles[index] === 'syntax' || roles[index] === ambiguousRole ? word : quoteShellToken(word),
        )
        .join(' '),
    );
  const ambiguous = words[roles.indexOf('ambiguous')];
  if (ambiguous === undefined) return joinWords('ambiguous');
  // `--quote` would also turn the other words' operators into arguments.
  const literalSpelling = roles.includes('syntax')
    ? shellQuote(joinWords('syntax'))
    : `--quote ${formatCommand(words)}`;
  throw new UserError(
    `${quoteValue(ambiguous)} could be one argument or shell syntax. For an argument, write: ${literalSpelling}   ` +
      `For shell syntax, write: ${shellQuote(joinWords('ambiguous'))}`,
  );
}

/** Compiles a shell command in which each argument is literal text. Without a placeholder, arguments come last. */
export function compileCommand(template: string, options: CompileOptions): { render: Renderer; usesSlot: boolean } {
  const mask = new PlaceholderMask(template, options);
  const script = mask.apply(template);
  const isArgumentCode = options.joinsWords && !options.quote && /^[^\s=]*/.exec(script)?.[0].match(MARKERS);
  const renderers = new Map<string, Renderer>();
  const repeatedWords: string[] = [];
  let usesSlot = /\b(PARALLEL_JOBSLOT|BSCALE_SLOT)\b/.test(template);
  let hasPlaceholder = false;
  for (const [marker, placeholder] of mask.placeholders) {
    const context = isArgumentCode ? UNQUOTED : getQuotingContext(script, marker);
    const { kind, text } = placeholder;
    if (isLiteralText(placeholder, context)) {
      renderers.set(marker, () => mask.remove(marker));
      continue;
    }
    if (context.prefix === '$' && kind !== 'invalid')
      throw new UserError(`${text} cannot be quoted safely after $: put a space between them`);
    if (options.pipe && kind === 'arguments')
      throw new UserError(`${text} has no value with --pipe, where a job reads its block from standard input`);
    hasPlaceholder = true;
    usesSlot ||= kind === 'slot';
    // A job number is safe in any quotes, unless it extends a variable's name or is read as a descriptor.
    const isBareNumber = kind === 'number' && !new RegExp(`\\$\\w+${marker}|${marker}\\d*[<>]`).test(script);
    renderers.set(marker, createRenderer(placeholder, isBareNumber ? UNQUOTED : context));
    if (options.repeatsTokensPerRow && isAllArgumentsPlaceholder(placeholder) && context.word)
      repeatedWords.push(context.word);
  }
  const render = compileMaskedText(script, renderers, repeatedWords);
  if (hasPlaceholder) return { render, usesSlot };

  const marker = mask.createMarker();
  const { quote } = getQuotingContext(`${script} ${marker}`, marker);
  return { render: ({ values }) => (values.length > 0 ? `${template} ${quote(values)}` : template), usesSlot };
}

/** Compiles plain text that no shell will parse. Errors name `flag`. */
export function compileLabel(template: string, options: CompileOptions, flag: string, context = UNQUOTED): Renderer {
  const mask = new PlaceholderMask(template, options);
  const text = mask.apply(template);
  const renderers = new Map<string, Renderer>();
  const repeatedWords: string[] = [];
  for (const [marker, placeholder] of mask.placeholders) {
    if (placeholder.kind === 'slot') throw new UserError(`${flag}: ${SLOT} is not supported here: use {#} or {}`);
    renderers.set(marker, createRenderer(placeholder, context));
    if (options.repeatsTokensPerRow && isAllArgumentsPlaceholder(placeholder))
      repeatedWords.push(...text.split(/\s+/).filter((word) => word.includes(marker)));
  }
  return compileMaskedText(text, renderers, repeatedWords);
}

/** Replaces placeholders by markers, so that their content, as in `{/ /_}`, is not parsed as shell syntax. */
class PlaceholderMask {
  /** The masked placeholders, by marker. */
  readonly placeholders = new Map<string, Placeholder>();
  readonly #markers: Generator<string, never>;
  readonly #options: PlaceholderOptions;

  constructor(template: string, options: PlaceholderOptions) {
    this.#markers = generateMarkers(template);
    this.#options = options;
  }

  createMarker(): string {
    return this.#markers.next().value;
  }

  apply(text: string): string {
    let [masked, end] = ['', 0];
    for (const placeholder of findPlaceholders(text, this.#options)) {
      const marker = this.createMarker();
      this.placeholders.set(marker, placeholder);
      masked += text.slice(end, placeholder.index) + marker;
      end = placeholder.index + getMaskedText(placeholder).length;
    }
    return masked + text.slice(end);
  }

  remove(text: string): string {
    return text.replace(MARKERS, (marker) => {
      const placeholder = this.placeholders.get(marker);
      return placeholder ? getMaskedText(placeholder) : marker;
    });
  }
}

/** Returns the text that a placeholder's marker replaces: none for an invalid one, which may be shell syntax. */
const getMaskedText = ({ kind, text }: Placeholder) => (kind === 'invalid' ? '' : text);

function isLiteralText(placeholder: Placeholder, { prefix, quotes }: QuotingContext): boolean {
  if (prefix === '\\') return true;
  return (
    placeholder.kind === 'invalid' && (quotes === 'comment' || (quotes !== undefined && placeholder.isTextInQuotes))
  );
}

function createRenderer(placeholder: Placeholder, context: QuotingContext): Renderer {
  const { quote } = context;
  if (placeholder.kind === 'invalid') throw new UserError(`${placeholder.text} ${placeholder.cause}`);
  // The job slot is known only when an attempt starts.
  if (placeholder.kind === 'slot') return () => formatVariableExpansion('BSCALE_SLOT', context);
  if (placeholder.kind !== 'arguments') return (_, jobNumber) => quote([String(jobNumber)]);
  const { position, modifier, text } = placeholder;
  if (position === undefined) return ({ values, repeatedValue }) => quote((repeatedValue ?? values).map(modifier));
  return ({ values, origin, maxValueCount = 0 }) => {
    const value = values.at(position > 0 ? position - 1 : position);
    if (value !== undefined) return quote([modifier(value)]);
    if (Math.abs(position) <= maxValueCount) return '';
    throw new UserError(
      `${origin ? `${origin}: ` : ''}${text} has no value, since the job's only arguments are ${quoteValue(values)}: ` +
        'add a list or --colsep, or keep the braces as text by choosing another placeholder with -I',
    );
  };
}

/** Compiles `text`, with `renderers` keyed by marker. Each of `repeatedWords` is rendered once per argument. */
function compileMaskedText(
  text: string,
  renderers: ReadonlyMap<string, Renderer>,
  repeatedWords: readonly string[] = [],
): Renderer {
  // Words are sorted longest first, because a word may contain another word inside a substitution.
  const words = repeatedWords.toSorted((a, b) => b.length - a.length);
  const separators = [...words.map((word) => RegExp.escape(word)), MARKERS.source];
  const parts = text.split(new RegExp(`(${separators.join('|')})`, 'u')).map((part): Renderer => {
    if (!words.includes(part)) return renderers.get(part) ?? (() => part);
    const renderOnce = compileMaskedText(part, renderers);
    return (row, jobNumber) =>
      row.values.map((value) => renderOnce({ ...row, repeatedValue: [value] }, jobNumber)).join(' ');
  });
  return (row, jobNumber) => parts.map((render) => render(row, jobNumber)).join('');
}

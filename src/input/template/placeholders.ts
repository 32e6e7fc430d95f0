// Finds and parses GNU parallel's placeholders in a template.
import { quoteValue, UserError } from '../../model/errors.ts';
import { toFieldName } from '../text/headers.ts';
import { findModifier, findPlusModifier, IDENTITY_MODIFIER, type Modifier } from './modifiers.ts';

export interface PlaceholderOptions {
  /** The `-I` replacement for `{}`. With it, `{}` and `{1}` are literal text. */
  readonly placeholder?: string;
  /** The names of the columns. */
  readonly names: readonly string[];
  /** Whether `{..}` and the other `--plus` forms are placeholders. */
  readonly plus?: boolean;
}

type PlaceholderSpec =
  | { readonly kind: 'number' | 'slot' }
  /** All arguments, or the one at `position`, which counts from 1, or from -1 at the end. */
  | { readonly kind: 'arguments'; readonly position?: number; readonly modifier: Modifier }
  /** The text looks like a placeholder, but has no value. Inside quotes it may be another program's syntax. */
  | { readonly kind: 'invalid'; readonly cause: string; readonly isTextInQuotes: boolean };

export type Placeholder = PlaceholderSpec & { readonly text: string; readonly index: number };

const IN_BRACES = String.raw`\{([^{}]*)\}`;
const PERL_EXPRESSION = /\{(-?\d+\s*)?=.*?=\}/s;
const POSITION = /^(-?[1-9]\d*)?/;
const BASIC_MODIFIER = /(\.|\/\/|\/\.|\/)?$/;
/** The `--plus` placeholders that are unsupported, because they need the whole input or remote hosts. */
const UNSUPPORTED_PLUS_PLACEHOLDERS = ['##', '0#', '0%', 'choose_k', 'uniq', 'host', 'sshlogin'];
/** Matches other programs' brace syntax, such as sed's `{/x/d}`, Jinja's `{% x %}` and Python's `{:3}`. */
const FOREIGN_BRACE_SYNTAX = /^[:^]|^\.\.\.$|\s|^\/[^/]+\/!?([a-zA-Z=](;.*)?|[sy]\W.*)$/s;

export const hasPlaceholder = (text: string): boolean => /\{(-?\d*(\/?\.{1,3}|\/\/?)?|[#%]|\d*=.*=)\}/s.test(text);

export const isAllArgumentsPlaceholder = (placeholder: Placeholder): boolean =>
  placeholder.kind === 'arguments' && placeholder.position === undefined;

/** Returns the texts in braces that may be column names. */
export const findReferencedColumns = (template: string): string[] =>
  [...template.matchAll(new RegExp(IN_BRACES, 'g'))]
    .map(([, inner = '']) => inner.replace(BASIC_MODIFIER, ''))
    .flatMap((name) => [name, /^[\p{L}\d_-]+(?=[.%#/+])/u.exec(name)?.[0] ?? ''])
    .filter((name) => /\p{L}/u.test(name) && !/^[%#/]/.test(name));

export function findPlaceholders(template: string, options: PlaceholderOptions): Placeholder[] {
  const [expression] = PERL_EXPRESSION.exec(template) ?? [];
  if (expression) {
    throw new UserError(
      `${expression}: Perl expressions ({= … =}) are not supported: use {.}, {/}, --plus, or the shell's $(…)`,
    );
  }
  const customPattern = options.placeholder && RegExp.escape(options.placeholder);
  // A custom placeholder also matches inside literal braces, as in awk '{print @@}'.
  const pattern = new RegExp(customPattern ? `${customPattern}|${IN_BRACES}` : IN_BRACES, 'g');
  const placeholders: Placeholder[] = [];
  for (let match = pattern.exec(template); match; match = pattern.exec(template)) {
    const { 0: text, 1: inner, index } = match;
    const followsDollar = template[index - 1] === '$';
    // `${1}`, `${#list}` and `${1%.gz}` are shell parameter expansions.
    const isVariable = followsDollar && /^\{[\w#]+\}$/.test(text);
    const spec =
      inner === undefined
        ? ALL_ARGUMENTS
        : (parseBasicPlaceholder(inner, options) ??
          (followsDollar ? undefined : parseExtendedPlaceholder(inner, options)));
    if (spec && !isVariable) placeholders.push({ ...spec, text, index });
    else pattern.lastIndex = index + 1;
  }
  return placeholders;
}

const ALL_ARGUMENTS: PlaceholderSpec = { kind: 'arguments', modifier: IDENTITY_MODIFIER };

const hasCustomPlaceholder = ({ placeholder }: PlaceholderOptions) => placeholder !== undefined && placeholder !== '{}';

function parseBasicPlaceholder(inner: string, options: PlaceholderOptions): PlaceholderSpec | undefined {
  if (hasCustomPlaceholder(options) && /^-?\d*$/.test(inner) && !findColumnNumber(inner, options.names))
    return undefined;
  const spec = parseArgumentPlaceholder(inner, options.names, findModifier);
  if (spec) return spec;
  return inner === '#' ? { kind: 'number' } : inner === '%' ? { kind: 'slot' } : undefined;
}

function parseExtendedPlaceholder(inner: string, options: PlaceholderOptions): PlaceholderSpec | undefined {
  const { names, plus, placeholder } = options;
  const createInvalidSpec = (cause: string, isTextInQuotes = true) => ({
    kind: 'invalid' as const,
    cause,
    isTextInQuotes,
  });
  if (placeholder && inner.includes(placeholder)) return undefined;
  if (plus) {
    if (inner === 'slot') return { kind: 'slot' };
    if (UNSUPPORTED_PLUS_PLACEHOLDERS.includes(inner)) return createInvalidSpec('is not supported', false);
    const spec = parseArgumentPlaceholder(inner, names, findPlusModifier);
    if (spec) return spec;
  } else if (!hasCustomPlaceholder(options)) {
    // `{,.bak}` is a shell brace expansion.
    const findDisabledModifier = (text: string) => (text.startsWith(',') ? undefined : findPlusModifier(text));
    if (/^(##|0[#%])$/.test(inner)) return createInvalidSpec('is not supported');
    if (parseArgumentPlaceholder(inner, names, findDisabledModifier)) {
      const cause =
        'is a placeholder only with --plus: add that, or keep the braces as text by choosing another placeholder with -I';
      return createInvalidSpec(cause, FOREIGN_BRACE_SYNTAX.test(inner));
    }
  }
  const looksLikeColumn = /^[\p{L}_][\p{L}\d_-]*$/u.test(inner.replace(BASIC_MODIFIER, ''));
  if (names.length === 0 || !looksLikeColumn) return undefined;
  return createInvalidSpec(`names no column: the header has ${names.map(quoteValue).join(', ')}`);
}

/** Parses `inner` as an optional column name or position, followed by a modifier. The longest name takes precedence. */
function parseArgumentPlaceholder(
  inner: string,
  names: readonly string[],
  lookUpModifier: (text: string) => Modifier | undefined,
): PlaceholderSpec | undefined {
  for (let end = names.length > 0 ? inner.length : 0; end > 0; end--) {
    const position = findColumnNumber(inner.slice(0, end), names);
    const modifier = position > 0 && lookUpModifier(inner.slice(end));
    if (modifier) return { kind: 'arguments', position, modifier };
  }
  const [position = ''] = POSITION.exec(inner) ?? [];
  const modifier = lookUpModifier(inner.slice(position.length));
  return modifier && { kind: 'arguments', position: position ? Number(position) : undefined, modifier };
}

/** Returns the 1-based column number, or 0 if there is none. An exact match takes precedence over a normalized one. */
function findColumnNumber(name: string, names: readonly string[]): number {
  if (name === '' || name !== name.trim()) return 0;
  const [candidates, searchedName] = names.includes(name) ? [names, name] : [names.map(toFieldName), toFieldName(name)];
  if (candidates.indexOf(searchedName) !== candidates.lastIndexOf(searchedName)) {
    throw new UserError(`{${name}}: the header has two columns of that name: use their numbers, such as {1}`);
  }
  return candidates.indexOf(searchedName) + 1;
}

// The modifiers that a placeholder applies to its argument: the `/.` of `{/.}`, or the `%.gz` of `{2%.gz}`.
import { basename, dirname } from 'node:path';
import { compileUserPattern } from './patterns.ts';

export type Modifier = (argument: string) => string;

export const IDENTITY_MODIFIER: Modifier = (argument) => argument;

const createExtensionPattern = (count: number) => new RegExp(`(\\.[^/.]*){${count}}$`);

function createExtensionStripper(count: number, modifier = IDENTITY_MODIFIER): Modifier {
  const pattern = createExtensionPattern(count);
  return (path) => modifier(path).replace(pattern, '');
}

function createExtensionExtractor(count: number): Modifier {
  const pattern = createExtensionPattern(count);
  return (path) => pattern.exec(path)?.[0].slice(1) ?? '';
}

const getFileName: Modifier = (path) => basename(path);

const MODIFIERS = new Map<string, Modifier>([
  ['', IDENTITY_MODIFIER],
  ['.', createExtensionStripper(1)],
  ['/', getFileName],
  ['//', (path) => dirname(path).replace(/\/+$/, '') || '/'],
  ['/.', createExtensionStripper(1, getFileName)],
]);

const PLUS_MODIFIERS = new Map<string, Modifier>([
  ['..', createExtensionStripper(2)],
  ['...', createExtensionStripper(3)],
  ['/..', createExtensionStripper(2, getFileName)],
  ['/...', createExtensionStripper(3, getFileName)],
  ['+/', (path) => path.slice(0, Math.max(0, path.lastIndexOf('/')))],
  ['+.', createExtensionExtractor(1)],
  ['+..', createExtensionExtractor(2)],
  ['+...', createExtensionExtractor(3)],
]);

const toUpperCase = (match: string) => match.toUpperCase();
const toLowerCase = (match: string) => match.toLowerCase();

/**
 * The modifiers with the syntax of bash's `${name%suffix}`. Their patterns are regular expressions, as in GNU parallel.
 * `syntax` captures the user's pattern, which replaces `PATTERN` in `search`, and the replacement.
 */
const PATTERN_MODIFIERS: readonly [syntax: RegExp, search: RegExp, replace?: (...groups: string[]) => string][] = [
  [/^##([^#].*)$/s, /^PATTERN/],
  [/^#([^#].*)$/s, /^LAZY_PATTERN/],
  [/^%%(.+)$/s, /PATTERN$/],
  [/^%(.+)$/s, /^(.*)PATTERN$/s, (_, prefix) => prefix],
  [/^\/\/(.+?)\/(.*)$/s, /PATTERN/g],
  [/^\/#(.+?)\/(.*)$/s, /^PATTERN/],
  [/^\/%(.+?)\/(.*)$/s, /PATTERN$/],
  [/^\/([^/]+)\/(.*)$/s, /PATTERN/],
  [/^\^\^(.+)$/s, /PATTERN/g, toUpperCase],
  [/^\^(.+)$/s, /^PATTERN/, toUpperCase],
  [/^,,(.+)$/s, /PATTERN/g, toLowerCase],
  // A comma followed by a digit is a regular expression quantifier or a shell brace list, as in `a{1,3}`.
  [/^,(\D.*)$/s, /^PATTERN/, toLowerCase],
];

export const findModifier = (text: string): Modifier | undefined => MODIFIERS.get(text);

/** Finds a modifier that `--plus` enables. */
export function findPlusModifier(text: string): Modifier | undefined {
  const [, fallback, start, length = Infinity] = /^:(?:-(.+)|(\d+)(?::(\d+))?)$/s.exec(text) ?? [];
  if (fallback) return (argument) => argument || fallback;
  if (start) return (argument) => [...argument].splice(Number(start), Number(length)).join('');
  for (const [syntax, search, replace] of PATTERN_MODIFIERS) {
    const [, pattern, replacement = ''] = syntax.exec(text) ?? [];
    if (pattern === undefined) continue;
    // The pattern is compiled at its first use, because `text` may turn out to be another program's syntax.
    let compiled: RegExp | undefined;
    return (argument) => {
      compiled ??= compileSearchPattern(search, pattern);
      return argument.replace(compiled, replace ?? (() => replacement));
    };
  }
  return PLUS_MODIFIERS.get(text);
}

function compileSearchPattern({ source, flags }: RegExp, pattern: string): RegExp {
  const formatPattern = (name: string) =>
    `(?:${compileUserPattern(name === 'PATTERN' ? pattern : toLazyPattern(pattern), 'in a placeholder').source})`;
  return new RegExp(source.replace(/(LAZY_)?PATTERN/, formatPattern), flags);
}

/** Makes every `*` and `+` quantifier in `pattern` non-greedy. */
const toLazyPattern = (pattern: string) =>
  pattern.replace(/\\.|\[(?:\[:\w+:\]|\\.|[^\]])*\]|([*+])\??/gs, (part, quantifier) =>
    quantifier ? `${quantifier}?` : part,
  );

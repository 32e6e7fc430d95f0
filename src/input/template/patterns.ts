import { createValueError } from '../../model/errors.ts';

/** The JavaScript equivalents of POSIX character classes such as `[:space:]`, by class name. */
const POSIX_CLASSES = new Map(
  Object.entries({
    alnum: 'A-Za-z0-9',
    alpha: 'A-Za-z',
    ascii: '\\x00-\\x7f',
    blank: ' \\t',
    cntrl: '\\x00-\\x1f\\x7f',
    digit: '0-9',
    graph: '!-~',
    lower: 'a-z',
    print: ' -~',
    punct: '!-/:-@\\[-`{-~',
    space: ' \\t-\\r',
    upper: 'A-Z',
    word: '\\w',
    xdigit: '0-9A-Fa-f',
  }),
);

const ESCAPE_OR_BRACKETS = /\\.|\[(?:\[:\^?\w+:\]|\\.|[^\]\\])*\]/gs;

/** Compiles a user's regular expression. `errorContext` names it in the error for an invalid one. */
export function compileUserPattern(text: string, errorContext: string): RegExp {
  const createError = () =>
    createValueError(errorContext, 'a regular expression such as \\s+, [[:space:]]+ or .* for any text', text);
  const source = text.replace(ESCAPE_OR_BRACKETS, (part) =>
    part.replace(/\[:(\^?\w+):\]/g, (_, name: string, index: number) => {
      const characters = POSIX_CLASSES.get(name);
      if (characters === undefined || index === 0) throw createError();
      return characters;
    }),
  );
  try {
    return new RegExp(source);
  } catch {
    throw createError();
  }
}

const ESCAPES: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v', '\\': '\\' };

/** Decodes C's backslash escapes, such as `\t`, `\033` and `\x1b`. Any other backslash is literal. */
export const decodeEscapes = (text: string): string =>
  text.replace(
    /\\(?:([0-7]{1,3})|x([\da-fA-F]{1,2})|([abfnrtv\\]))/g,
    (_, octal?: string, hex = '', letter = '') =>
      ESCAPES[letter] ?? String.fromCharCode(octal ? Number.parseInt(octal, 8) : Number.parseInt(hex, 16)),
  );

/** A run of letters and digits. It is a number if it is like `40`, `0.5`, `1e-3`, `10k` or, with a name, `v3`. */
const TOKEN_PATTERN = /([a-z]*)(\d+(?:\.\d+)?(?:e-?\d{1,2})?)([kmg]?)(?![a-z\d\x80-\uffff])|[a-z\d\x80-\uffff]+/gi;
const SUFFIX_MULTIPLIERS = new Map(Object.entries({ k: 1e3, m: 1e6, g: 1e9 }));

/** The number of characters read from the end of a command, which is where the arguments of similar jobs differ. */
const MAX_CHARACTERS = 1000;
const MAX_TOKENS = 48;
const MAX_NUMBERS = 6;

interface NumericArgument {
  /** Identifies the number within the command: `epochs` for `--epochs 40`, and `size #2` for the 8 of `--size 6 8`. */
  readonly name: string;
  readonly value: number;
}

/**
 * Returns the distinct tokens and the positive numeric arguments of `commandLine`. A number's token includes its name,
 * so that `--seed 3` and `--fold 3` are different tokens.
 */
export function tokenizeCommandLine(commandLine: string): { tokens: string[]; numbers: NumericArgument[] } {
  const text = commandLine.slice(-MAX_CHARACTERS);
  const tokens = new Set<string>();
  const numbers: NumericArgument[] = [];
  let lastName = '';
  let numberCount = 0;
  for (let match = TOKEN_PATTERN.exec(text); match; match = TOKEN_PATTERN.exec(text)) {
    const { 0: token, 1: prefix, 2: digits, 3: suffix = '' } = match;
    if (digits === undefined) {
      tokens.add(token);
      lastName = token;
      numberCount = 0;
      continue;
    }
    const name = prefix || (++numberCount === 1 ? lastName : `${lastName} #${numberCount}`);
    const value = Number(digits) * (SUFFIX_MULTIPLIERS.get(suffix.toLowerCase()) ?? 1);
    tokens.add(prefix ? token : `${name} ${token}`);
    if (value > 0 && value < Infinity) numbers.push({ name, value });
  }
  return { tokens: [...tokens].slice(-MAX_TOKENS), numbers: numbers.slice(-MAX_NUMBERS) };
}

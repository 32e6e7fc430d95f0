// Extracts the line that best explains a failure from the tail of a program's output.

/** The kinds of line, from most to least informative about the cause. */
type LineKind =
  /** The line has the format of an error message. */
  | 'error'
  /** The line only contains a keyword such as "cannot". */
  | 'error-keyword'
  | 'plain'
  /** The line reports a failure without its cause, as make does after a compiler error. */
  | 'failure-status'
  /** The line is a warning, a hint, or a continuation of another line. */
  | 'context'
  | 'noise';

const joinPatterns = (patterns: readonly RegExp[], flags = '') =>
  new RegExp(patterns.map(({ source }) => source).join('|'), flags);

const ERROR_KEYWORD =
  /\b(?:error|fatal|fail(?:ed|ure)?|cannot|can't|could ?n[o']t|unable|not found|no such|no space|denied|refused|invalid|missing|unknown|unrecognized|unexpected|undefined|unbound|timed out|out of memory)\b/i;

/** Matches a compiler diagnostic. Of several diagnostics, the first is the cause, and the rest often follow from it. */
const COMPILER_DIAGNOSTIC = joinPatterns([
  /^\S+:\d+(?::\d+)?: (?:fatal )?error\b/, // gcc, clang, javac, mypy
  /^error\[E\d+\]/, // rustc
  /\berror (?:TS|CS)\d+:/, // tsc, C#
  /^\S+\.go:\d+:\d+: /,
]);

/** The patterns of each line kind. The first pattern that matches a line determines its kind. */
const LINE_PATTERNS: readonly (readonly [LineKind, RegExp])[] = [
  [
    'noise',
    joinPatterns(
      [
        /^[^\p{L}\p{N}]*$/u, // rules and carets
        /^\s+(?:at |File "|\d+: |from \S+:\d|\.\.\. \d+ )/, // stack frames
        /^\s*\d*\s\|(?! [\w.]*(?:Error|Exception)\b)/, // quoted source, and the margin of Python's exception groups
        /^\s*\+[-+]{8}/,
        /^(?:TAP version |1\.\.\d+$|# (?:tests|suites|pass|fail|cancelled|skipped|todo|duration_ms) [\d.]+$)/,
        /^\S+\.py:\d+: (?:in )?\S+$/, // pytest's frames
        /^(?:Traceback \(|stack backtrace:|goroutine \d+ |Node\.js v\d)/,
        /\d%\s*[|[]|[█▏━]{2}|[#=]{3}>?[\s.-]*\]|[\]#]\s+[\d.]+%\s*$|^\s*[\d.]+%\s*$/, // progress bars
        /^\s*(?:% Total |Dload )|(?:--|\d+):(?:--|\d\d):(?:--|\d\d) +\d+[kMG]?$/, // curl's meter
        /^\S*make(?:\[\d+\])?: (?:Entering|Leaving|\*\*\* Waiting|\*\*\* Deleting)/,
        /^npm (?:error|ERR!)(?:$| \w+$| {2}| (?:code|errno|syscall|path|A complete log|To see|\w+ This is)\b)/,
      ],
      'u',
    ),
  ],
  [
    'failure-status',
    joinPatterns([
      /^\S*make(?:\[\d+\])?: (?:\*\*\* \[|Target .* not remade)/,
      /^(?:ninja: build stopped|compilation terminated|Execution halted|BEGIN failed--|Compilation failed in require|not ok \d|exit status \d|FAIL\b|FAILED[: ]+[([])/,
      /error: (?:ld returned|linker command failed|could not compile|aborting due to|test failed, to rerun)/,
      /^tar: (?:Error is not recoverable|Exiting with failure|Child returned)/,
      /\b[Cc]ommand (?:failed with exit code|.* returned non-zero exit status)/,
      /^[=!\s]*(?:(?:Tests?:?|Test Files|Test Suites:|Interrupted:|Found|test result: FAILED\.)\s+)?\d+ (?:failed|failing|passed|errors?)\b/,
      // A line of pytest's summary whose error message is omitted or truncated.
      /^(?:FAILED|ERROR) \S+\.py(?:\S*|.*\.\.\.)$/,
    ]),
  ],
  [
    'context',
    joinPatterns([
      /^(?:\S+ ){0,3}\[?(?:\w*[Ww]arning|WARN(?:ING)?|INFO|DEBUG|[Nn]ote|[Hh]int|help)[\]:]/,
      /^(?:\S+ ){0,3}(?:WARN(?:ING)?|INFO|DEBUG) /,
      /^(?:Try ['`‘"]|\(Use `node|For more information|Run with |See ['`‘"])/,
      /: line \d+: `.*'$/, // bash quotes the line after a syntax error.
    ]),
  ],
  [
    'error',
    joinPatterns([
      COMPILER_DIAGNOSTIC,
      /^[\s|]*(?:\[rank\d+\]: |Caused by: |Uncaught )?[\w.$]*(?:Error|Exception|Interrupt)(?: \[\w+\])?(?::|$)/,
      /^(?:\S+ ){0,4}\[?(?:[Ee]rror|ERROR|[Ff]atal|FATAL|CRITICAL|panic)[\]:]/,
      /^(?:Exception in thread |Error in |FAILED \S+ - |npm (?:error|ERR!) |curl: \(\d+\)|\S*make\S*: \*\*\* )/,
      /^(?:terminate called |\s+what\(\): )/, // an exception that C++ did not catch
      /\b(?:Segmentation fault|Bus error|Illegal instruction|Assertion .* failed|undefined reference to)\b|\bKilled\b/,
      new RegExp(`^[\\w./-]+: .*${ERROR_KEYWORD.source}`), // A Unix tool names itself first.
      /^\S+: .*\b(?:No such|Cannot|Permission denied|Syntax error)\b/,
    ]),
  ],
  ['context', /^\s/],
  ['error-keyword', joinPatterns([ERROR_KEYWORD, /^usage: /], 'i')],
];

/** Matches a progress bar of tqdm or curl, which ends without a newline, before a message on the same line. */
const PROGRESS_BAR_PREFIX = /^.*\|.*(?:it\/s|s\/it|B\/s)[^\]]*\] *(?=\S)|^[\s\d.:kMG-]+(?=curl: )/;

/** An error followed by more than this many significant lines is assumed to be non-fatal. */
const MAX_ERROR_DISTANCE = 12;
const MAX_LINE_LENGTH = 300;

interface Line {
  readonly text: string;
  readonly kind: LineKind;
}

/**
 * Extracts the cause from a program's output, which must be free of terminal escapes. `readStdout` is called only if
 * `stderr` has no cause, as under `make test`. The last line of a `killed` program is arbitrary, so only its error
 * lines are considered.
 */
export function extractErrorSummary(
  stderr: string,
  readStdout: () => string,
  { killed = false } = {},
): string | undefined {
  const stderrLines = classifyLines(stderr);
  const stderrSummary = findErrorLine(stderrLines) ?? (killed ? undefined : findLastOfKind('plain', stderrLines));
  if (stderrSummary) return stderrSummary;
  const stdoutLines = classifyLines(readStdout());
  if (killed) return findErrorLine(stdoutLines);
  return (
    findErrorLine(stdoutLines) ??
    findLastOfKind('failure-status', stderrLines) ??
    findLastOfKind('failure-status', stdoutLines) ??
    findLastOfKind('context', stderrLines) ??
    findLastOfKind('plain', stdoutLines) ??
    findLastOfKind('context', stdoutLines)
  );
}

const findLastOfKind = (kind: LineKind, lines: readonly Line[]) => lines.findLast((line) => line.kind === kind)?.text;

function findErrorLine(lines: readonly Line[]): string | undefined {
  const recent = lines.filter(({ kind }) => kind !== 'context' && kind !== 'failure-status').slice(-MAX_ERROR_DISTANCE);
  const error = findLastOfKind('error', recent);
  if (error && COMPILER_DIAGNOSTIC.test(error)) return lines.find(({ text }) => COMPILER_DIAGNOSTIC.test(text))?.text;
  return error ?? findLastOfKind('error-keyword', recent);
}

function classifyLines(text: string): Line[] {
  const lines: Line[] = [];
  let previous = '';
  const rawLines = text.split('\n');
  // Skip everything up to the last binary line: in binary data, a short line may look like text by chance.
  for (const rawLine of rawLines.slice(rawLines.findLastIndex(isBinary) + 1)) {
    const line = rawLine.slice(0, 2 * MAX_LINE_LENGTH).replace(PROGRESS_BAR_PREFIX, '');
    const kind =
      classifyByPreviousLine(previous, line) ?? LINE_PATTERNS.find(([, pattern]) => pattern.test(line))?.[0] ?? 'plain';
    if (kind !== 'noise') lines.push({ kind, text: normalizeLine(line) });
    previous = line;
  }
  return lines;
}

/** Whether `line` is binary data. Invalid bytes decode to U+FFFD, but so do some in Latin-1, hence the threshold. */
function isBinary(line: string): boolean {
  const replacementCount = line.split('\ufffd').length - 1;
  return replacementCount > 0 && replacementCount >= line.length / 4;
}

/** Classifies the lines whose kind depends on the `previous` line. */
function classifyByPreviousLine(previous: string, line: string): LineKind | undefined {
  // pytest prefixes every line of a failure with `E`, and the first such line is the error message.
  if (line.startsWith('E  ')) return previous.startsWith('E  ') ? 'context' : 'error';
  return line && /^thread .* panicked at \S+:$/.test(previous) ? 'error' : undefined;
}

function normalizeLine(line: string): string {
  const text = line
    .replace(/^E {2,}|^\s+\| |^=+ | =+$/g, '')
    .replace(/\s+/g, ' ')
    .trim();
  return text.length > MAX_LINE_LENGTH
    ? `${text.slice(0, MAX_LINE_LENGTH - 1).replace(/[\ud800-\udbff]$/, '')}…`
    : text;
}

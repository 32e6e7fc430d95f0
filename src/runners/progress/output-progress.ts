import { stripVTControlCharacters } from 'node:util';

const PERCENTAGE = String.raw`(?<percent>\d{1,3}(?:\.\d+)?) ?%`;
const INTEGER = String.raw`\d{1,3}(?:,\d{3}){1,4}|\d{1,15}`;
const COUNT = `(?<done>${INTEGER})(?: ?/ ?| of )(?<total>${INTEGER})`;
/** Matches a percentage or a count. The lookarounds exclude dates, paths, versions and percent-encoding in URLs. */
const PROGRESS_VALUE = new RegExp(String.raw`(?<![\w/+-]|\d[.,])(?:${PERCENTAGE}|${COUNT})(?![\w/]|[.,]\d)`, 'g');

/** The text that follows the value in the progress bars of tqdm, pytest, ninja, CMake and similar tools. */
const BAR_SUFFIX = /^(\]|\|| \[)/;
const TQDM_BAR = /\d%\|/;
/** Labels that identify a value as a metric. Some metrics increase as steadily as progress does. */
const METRIC_NAME = /^(acc|accuracy|battery|coverage|cpu|disk|error|gpu|load|loss|mem|memory|rate|score|usage)$/;

const MAX_LINES = 16;
const MAX_SERIES = 16;

/** The values that a job has printed with the same label and, for counts, the same total. */
interface Series {
  fraction: number;
  /** Whether the value has increased, or is formatted as a progress bar. */
  isConfirmed: boolean;
  hasDecreased: boolean;
}

/** Extracts progress from the percentages and counts in a job's output. */
export class OutputProgress {
  readonly #series = new Map<string, Series>();
  #firstStep = 1;

  /** The lowest completed fraction of all confirmed series, which best predicts the remaining time. */
  get fraction(): number | undefined {
    const fractions = [...this.#series.values()]
      .filter(({ isConfirmed, hasDecreased }) => isConfirmed && !hasDecreased)
      .map(({ fraction }) => fraction);
    return fractions.length > 0 ? Math.min(...fractions) : undefined;
  }

  parseLines(lines: readonly string[]): void {
    for (const line of lines.slice(-MAX_LINES)) {
      if (/[%/]| of /.test(line)) this.#parseLine(stripVTControlCharacters(line).trim());
    }
  }

  #parseLine(line: string): void {
    let step: { done: number; total: number } | undefined;
    for (const match of line.matchAll(PROGRESS_VALUE)) {
      const fraction = parseFraction(match);
      const before = line.slice(Math.max(0, match.index - 24), match.index);
      const after = line.slice(match.index + match[0].length);
      const precedingWord = /([a-z]+)[\s:=]*$/i.exec(before)?.[1]?.toLowerCase() ?? '';
      if (fraction === undefined || METRIC_NAME.test(precedingWord)) continue;
      const isBar = BAR_SUFFIX.test(after) || match[0] === line;
      if (isBar && step) {
        this.#recordStep(step, fraction);
        return;
      }
      if (!isBar && match.groups?.total && TQDM_BAR.test(after)) {
        step = { done: parseInteger(match.groups.done), total: parseInteger(match.groups.total) };
        continue;
      }
      // A bar is often preceded by the name of the current file or test, which changes, so the label omits it.
      this.#recordValue(`${isBar ? '' : precedingWord} ${match.groups?.total ?? '%'}`, fraction, isBar);
    }
  }

  /**
   * Records the overall progress for a bar that covers one step, as in `Epoch 2/4: 50%|…`. Most programs count steps
   * from 1, and some from 0.
   */
  #recordStep({ done, total }: { done: number; total: number }, fraction: number): void {
    if (done === 0) this.#firstStep = 0;
    this.#recordValue(`steps ${total}`, Math.min(1, (done - this.#firstStep + fraction) / total), true);
  }

  #recordValue(label: string, fraction: number, isBar: boolean): void {
    const series = this.#series.get(label);
    if (series) {
      series.isConfirmed ||= fraction > series.fraction;
      series.hasDecreased ||= fraction < series.fraction;
      series.fraction = fraction;
      return;
    }
    if (this.#series.size >= MAX_SERIES) {
      for (const [otherLabel, { isConfirmed }] of this.#series) if (!isConfirmed) this.#series.delete(otherLabel);
    }
    if (this.#series.size < MAX_SERIES) this.#series.set(label, { fraction, isConfirmed: isBar, hasDecreased: false });
  }
}

/** Parses the last line of a job's progress file: `0.37`, `37%` or `120/500`. */
export function parseProgressReport(lines: readonly string[]): number | undefined {
  const line = lines.findLast((text) => text.trim() !== '')?.trim();
  if (line === undefined) return undefined;
  const [match] = line.matchAll(PROGRESS_VALUE);
  return match ? parseFraction(match) : toFraction(Number(line));
}

function parseFraction({ groups: { percent, done, total } = {} }: RegExpMatchArray): number | undefined {
  return toFraction(percent === undefined ? parseInteger(done) / parseInteger(total) : Number(percent) / 100);
}

const parseInteger = (digits = '') => Number(digits.replaceAll(',', ''));

const toFraction = (value: number): number | undefined => (value >= 0 && value <= 1 ? value : undefined);

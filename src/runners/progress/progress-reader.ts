import { FileTail } from './file-tail.ts';
import { InputPosition } from './input-position.ts';
import { OutputProgress, parseProgressReport } from './output-progress.ts';

/** The sources of an attempt's progress. The files need not exist yet. */
interface ProgressSources {
  readonly stdout: string;
  readonly stderr: string;
  /** The file that `BSCALE_PROGRESS` names. */
  readonly reportFile: string;
  /** Returns the attempt's PIDs, if it runs on this machine. The reader calls this function infrequently. */
  readonly getPids?: () => Iterable<number>;
}

/**
 * Estimates an attempt's progress from its progress file, or else its output, or else its offset in an input file.
 * `read` does a bounded amount of work, keeps no descriptor open and never throws.
 */
export class ProgressReader {
  readonly #reportTail: FileTail;
  readonly #outputTails: readonly FileTail[];
  readonly #outputProgress = new OutputProgress();
  readonly #inputPosition: InputPosition | undefined;
  #reportedFraction: number | undefined;

  constructor({ stdout, stderr, reportFile, getPids }: ProgressSources) {
    this.#reportTail = new FileTail(reportFile);
    this.#outputTails = [...new Set([stdout, stderr])].map((path) => new FileTail(path));
    this.#inputPosition = getPids && new InputPosition(getPids);
  }

  /** Returns the completed fraction, or undefined if no source provides one. */
  read(): number | undefined {
    // The progress file is briefly empty while it is being rewritten.
    this.#reportedFraction = parseProgressReport(this.#reportTail.readLastLines()) ?? this.#reportedFraction;
    if (this.#reportedFraction !== undefined) return this.#reportedFraction;
    for (const output of this.#outputTails) this.#outputProgress.parseLines(output.readNewLines());
    return this.#outputProgress.fraction ?? this.#inputPosition?.readFraction();
  }
}

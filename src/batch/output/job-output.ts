import { copyOutput, findLastLineEnd, getOutputSize, type OutputTransform } from './copy-output.ts';

/** One output stream of one attempt, with the offset up to which it has been printed. */
export class JobOutput {
  /** Whether the last byte printed was a line feed. */
  endsLine = true;
  #printedBytes = 0;
  /** The offset up to which the file has been scanned for line endings. */
  #scannedBytes = 0;
  readonly #transform: OutputTransform | undefined;
  readonly #path: string;
  readonly #targetFd: number;

  constructor(path: string, targetFd: number, label?: string) {
    this.#path = path;
    this.#targetFd = targetFd;
    this.#transform = label === undefined ? undefined : createLabelTransform(label);
  }

  get hasGrown(): boolean {
    return getOutputSize(this.#path) > this.#scannedBytes;
  }

  get hasUnprinted(): boolean {
    return getOutputSize(this.#path) > this.#printedBytes;
  }

  /** Prints the new complete lines. A partial line is deferred, so that no other job's output is inserted into it. */
  async printCompleteLines(): Promise<void> {
    const size = getOutputSize(this.#path);
    const end = findLastLineEnd(this.#path, this.#scannedBytes, size);
    this.#scannedBytes = size;
    if (end !== undefined) await this.#printUpTo(end);
  }

  async printRemaining(): Promise<void> {
    if (this.hasUnprinted) await this.#printUpTo(Infinity);
  }

  async #printUpTo(endOffset: number): Promise<void> {
    const options = { endOffset, transform: this.#transform };
    const { end, endsLine } = await copyOutput(this.#path, this.#targetFd, this.#printedBytes, options);
    if (end > this.#printedBytes) this.endsLine = endsLine;
    this.#printedBytes = end;
  }
}

/** Prefixes each line with `label`. A bare CR also starts a line, so that a progress bar keeps its label. */
function createLabelTransform(label: string): OutputTransform {
  // In Latin-1 each byte is one character, so any output passes through unchanged.
  const prefix = Buffer.from(`${label}\t`).toString('latin1');
  let previousCharacter = '\n';
  return (bytes) => {
    const text = previousCharacter + bytes.toString('latin1');
    previousCharacter = text.slice(-1);
    return Buffer.from(text.replace(/\n(?!$)|\r(?!\n|$)/g, (lineEnd) => lineEnd + prefix).slice(1), 'latin1');
  };
}

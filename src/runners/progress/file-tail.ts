import { closeSync, constants, openSync, readSync, statSync } from 'node:fs';
import { tryCall } from '../../util/try-call.ts';
import { validateUserPath } from '../../util/user-path.ts';

/** The shared read buffer. Its size limits how many bytes are read from the end of a file at a time. */
const buffer = Buffer.alloc(2048);

/** Reads the end of a file that another process writes. An unreadable file is treated as empty. */
export class FileTail {
  readonly #path: string;
  #size = 0;
  /** The offset of the line that was incomplete at the last read. */
  #lineStart = 0;

  constructor(path: string) {
    this.#path = path;
  }

  /** Returns the last lines of a file that may be rewritten. */
  readLastLines(): string[] {
    return this.#readLines(0, this.#getFileSize());
  }

  /** Returns the lines of an append-only file that were added or extended since the last call. */
  readNewLines(): string[] {
    const size = this.#getFileSize();
    if (size === this.#size) return [];
    const lines = this.#readLines(size < this.#size ? 0 : this.#lineStart, size);
    this.#size = size;
    this.#lineStart = size - (lines.at(-1)?.length ?? 0);
    return lines;
  }

  #getFileSize(): number {
    const stats = tryCall(() => statSync(this.#path, { throwIfNoEntry: false }));
    return stats?.isFile() ? stats.size : 0;
  }

  #readLines(startOffset: number, endOffset: number): string[] {
    const start = Math.max(startOffset, endOffset - buffer.length);
    if (start >= endOffset) return [];
    const file = tryCall(() => openSync(validateUserPath(this.#path), constants.O_RDONLY | constants.O_NONBLOCK));
    if (file === undefined) return [];
    // In Latin-1 a character is one byte, and digits are encoded as in UTF-8.
    const text = tryCall(() => buffer.toString('latin1', 0, readSync(file, buffer, 0, endOffset - start, start)));
    tryCall(() => closeSync(file));
    // Progress bars redraw with carriage returns or backspaces. A truncated first line could be misparsed.
    return text?.split(/[\r\n\b]+/).slice(start > startOffset ? 1 : 0) ?? [];
  }
}

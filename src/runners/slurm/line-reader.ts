import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { tryCall } from '../../util/try-call.ts';

/** Reads the lines that another process appends to a file. An unreadable file is treated as empty. */
export class LineReader {
  modifiedAtMs = Date.now();
  readonly #path: string;
  #offset = 0;

  constructor(path: string) {
    this.#path = path;
  }

  /** Returns the complete lines appended since the last call. */
  readNewLines(): string[] {
    const bytes = tryCall(() => this.#readNewBytes()) ?? Buffer.alloc(0);
    const length = bytes.lastIndexOf('\n') + 1;
    this.#offset += length;
    return bytes.toString('utf8', 0, length).split('\n').filter(Boolean);
  }

  /** Reads the appended bytes. The file is reopened each time, as NFS guarantees only close-to-open consistency. */
  #readNewBytes(): Buffer {
    const fd = openSync(this.#path, 'r');
    try {
      const { size, mtimeMs } = fstatSync(fd);
      const bytes = Buffer.alloc(Math.max(0, size - this.#offset));
      this.modifiedAtMs = mtimeMs;
      return bytes.subarray(0, readSync(fd, bytes, 0, bytes.length, this.#offset));
    } finally {
      closeSync(fd);
    }
  }
}

import { closeSync, fstatSync, openSync, readSync } from 'node:fs';

/** Returns at most the last `maxBytes` bytes of the file at `path`, and whether earlier bytes were omitted. */
export function readFileTail(path: string, maxBytes: number): { bytes: Buffer; isTruncated: boolean } {
  const descriptor = openSync(path, 'r');
  try {
    const { size } = fstatSync(descriptor);
    const buffer = Buffer.allocUnsafe(Math.min(size, maxBytes));
    const bytesRead = readSync(descriptor, buffer, 0, buffer.length, size - buffer.length);
    return { bytes: buffer.subarray(0, bytesRead), isTruncated: size > maxBytes };
  } finally {
    closeSync(descriptor);
  }
}

import { fsyncSync, openSync } from 'node:fs';
import { createRequire } from 'node:module';
import { getErrorCode } from '../../model/errors.ts';

// Importing this module throws on platforms that the native launcher does not support.
if (process.platform !== 'linux' || !['x64', 'arm64'].includes(process.arch)) {
  throw new Error('it needs Linux on x64 or arm64');
}

const koffi: typeof import('koffi') = createRequire(import.meta.url)('koffi');
const library = koffi.load(null);

/** Binds a function of the C library that returns an int. */
export function bindLibcFunction<Parameters extends unknown[]>(
  declaration: string,
): (...parameters: Parameters) => number {
  return library.func(`int ${declaration}`);
}

export const getBufferAddress = (buffer: Buffer): bigint => koffi.address(buffer);

export const describeSignal: (signal: number) => string = library.func('const char *strsignal(int)');

const STDERR = 2;

// At exit koffi calls fsync on stderr. If fsync fails, as after the terminal has closed, koffi deadlocks while logging
// the error. koffi tolerates only EINVAL, which terminals and pipes return.
process.on('exit', () => {
  try {
    fsyncSync(STDERR);
  } catch (error) {
    if (getErrorCode(error) !== 'EINVAL')
      bindLibcFunction<[number, number]>('dup2(int, int)')(openSync('/dev/null', 'w'), STDERR);
  }
});

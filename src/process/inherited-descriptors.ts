import { readdirSync } from 'node:fs';
import { readProcFile } from './linux/procfs.ts';

const O_CLOEXEC = 0o2000000;

let cachedDescriptors: readonly number[] | undefined;

/**
 * Returns the descriptors above 2 that a child process would inherit; Node leaks them only on Linux. A leaked lock, as
 * in `flock 200`, is held until every copy of its descriptor is closed.
 */
export function listInheritedDescriptors(): readonly number[] {
  cachedDescriptors ??=
    process.platform === 'linux' ? readdirSync('/proc/self/fd').map(Number).filter(isInherited) : [];
  return cachedDescriptors;
}

/** Whether `descriptor` lacks close-on-exec, which Node sets on every descriptor that it opens. */
function isInherited(descriptor: number): boolean {
  const flags = /^flags:\s*(\d+)/m.exec(readProcFile('self', `fdinfo/${descriptor}`) ?? '')?.[1];
  return descriptor > 2 && flags !== undefined && (Number.parseInt(flags, 8) & O_CLOEXEC) === 0;
}

// Detaches the background daemon from the process that started it. The daemon's entry point imports it first.
import { closeSync, readdirSync } from 'node:fs';
import { readProcFile } from '../../process/linux/procfs.ts';

const O_CLOEXEC = 0o2000000;

/** Whether `descriptor` was inherited: it lacks `O_CLOEXEC`, which Node sets on every descriptor that it opens. */
function isInherited(descriptor: number): boolean {
  const flags = /^flags:\s*(\d+)/m.exec(readProcFile('self', `fdinfo/${descriptor}`) ?? '')?.[1];
  return flags !== undefined && (Number.parseInt(flags, 8) & O_CLOEXEC) === 0;
}

// Without a listener, Node opens the inspector port on SIGUSR1.
process.on('SIGUSR1', () => {});

// Inherited descriptors are closed, because a lock (as in `flock 200`) is held while any copy of its descriptor is
// open. On macOS, Node passes no extra descriptors to a child.
if (process.platform === 'linux') {
  const descriptors = readdirSync('/proc/self/fd').map(Number);
  for (const descriptor of descriptors) if (descriptor > 2 && isInherited(descriptor)) closeSync(descriptor);
}

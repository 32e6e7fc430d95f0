// Reads Linux's control groups, v1 and v2, which hold a container's limits.
import { dirname, join, relative } from 'node:path';
import { readSystemFile } from './linux/procfs.ts';

/** Parses the cgroup limit `text`. Returns `Infinity` for `max` and -1, which mean unlimited. */
export const parseCgroupLimit = (text: string): number => (Number(text) > 0 ? Number(text) : Infinity);

export const readCgroupMemoryLimit = (directory: string): number =>
  parseCgroupLimit(readKernelFile(directory, 'memory.max') || readKernelFile(directory, 'memory.limit_in_bytes'));

export const readKernelFile = (directory: string, name: string): string => readSystemFile(join(directory, name));

/** Returns the directory of this process's cgroup for `controller`, and those of its mounted ancestors. */
export function findCgroupDirectories(controller: string, root = '/'): string[] {
  const matchRows = (name: string, pattern: RegExp) => [...readKernelFile(root, `proc/self/${name}`).matchAll(pattern)];
  const hasController = (names = '') => names.split(',').includes(controller);
  const groups = matchRows('cgroup', /^\d+:([^:]*):(.*)$/gm);
  const v1 = groups.find(([, controllers]) => hasController(controllers));
  const [, , group] = v1 ?? groups.find(([, controllers]) => controllers === '') ?? [];
  const [, mountRoot, mountPoint] =
    matchRows('mountinfo', /^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$/gm).findLast(([, , , type, options]) =>
      v1 ? type === 'cgroup' && hasController(options) : type === 'cgroup2',
    ) ?? [];
  if (group === undefined || mountRoot === undefined || mountPoint === undefined) return [];

  // A container often mounts only its own subtree of the hierarchy.
  const mountDirectory = join(root, mountPoint);
  const directories = [mountDirectory];
  for (let path = relative(mountRoot, group); !/^(\.?$|\.\.)/.test(path); path = dirname(path)) {
    directories.push(join(mountDirectory, path));
  }
  return directories;
}

import { expect, vi } from 'vitest';
import { computeMachineCapacity, readCgroupLimits } from '../../src/settings/machine.ts';
import { test } from '../helpers/fixtures.js';

// The mock returns the core count that Node reports under a quota of 1.5 CPUs.
vi.mock('node:os', async (original) => ({ ...(await original()), availableParallelism: () => 1 }));

test('a CPU quota is rounded up, although Node rounds it down', async ({ sandbox }) => {
  const allowed = Number((await sandbox.spawn('nproc', [])).stdout);
  expect(computeMachineCapacity({ cores: 2, memory: Infinity }).cores).toBe(Math.min(2, allowed));
  expect(computeMachineCapacity({ cores: 9999, memory: Infinity }).cores).toBe(allowed);
});

const V2_MOUNT = '30 25 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n';
const formatV1Mounts = (root) =>
  `31 25 0:27 ${root} /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n` +
  `32 25 0:28 ${root} /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n` +
  '33 25 0:29 / /sys/fs/cgroup/unified ro - cgroup2 cgroup2 rw\n';
const V1_GROUPS = '5:cpuset:/other\n4:cpu,cpuacct:/docker/abc\n3:memory:/docker/abc\n0::/\n';

test.for([
  [
    'a cgroup v2 container, rounded up to whole cores',
    ['0::/\n', V2_MOUNT, { 'cpu.max': '150000 100000\n', 'memory.max': '1048576\n' }],
    { cores: 2, memory: 1048576 },
  ],
  [
    'the lowest of nested v2 groups',
    ['0::/a/b\n', V2_MOUNT, { 'a/cpu.max': '300000 100000', 'a/b/cpu.max': 'max 100000', 'a/b/memory.max': '4096' }],
    { cores: 3, memory: 4096 },
  ],
  [
    'a v1 container that has only its own group mounted',
    [
      V1_GROUPS,
      formatV1Mounts('/docker/abc'),
      {
        'cpu,cpuacct/cpu.cfs_quota_us': '25000',
        'cpu,cpuacct/cpu.cfs_period_us': '50000',
        'memory/memory.limit_in_bytes': '8192',
      },
    ],
    { cores: 1, memory: 8192 },
  ],
  [
    'a v1 group below an unlimited root',
    [
      V1_GROUPS,
      formatV1Mounts('/'),
      {
        'cpu,cpuacct/cpu.cfs_quota_us': '-1',
        'cpu,cpuacct/cpu.cfs_period_us': '100000',
        'cpu,cpuacct/docker/abc/cpu.cfs_quota_us': '400000',
        'cpu,cpuacct/docker/abc/cpu.cfs_period_us': '100000',
      },
    ],
    { cores: 4, memory: Infinity },
  ],
  ['a system without cgroups', ['', '', {}], { cores: Infinity, memory: Infinity }],
])('the limits are those of %s', ([, [groups, mounts, files], limits], { sandbox }) => {
  sandbox.writeFile('proc/self/cgroup', groups);
  sandbox.writeFile('proc/self/mountinfo', mounts);
  for (const [name, text] of Object.entries(files)) sandbox.writeFile(`sys/fs/cgroup/${name}`, text);
  expect(readCgroupLimits(sandbox.directory)).toEqual(limits);
});

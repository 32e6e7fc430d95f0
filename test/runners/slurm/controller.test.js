import { expect, onTestFinished, vi } from 'vitest';
import { runSlurmCommand } from '../../../src/runners/slurm/commands.ts';
import { hasAllocationEnded } from '../../../src/runners/slurm/controller.ts';
import { test } from '../../helpers/fixtures.js';

/** Puts a shell script called `name` first on the PATH, and sets the variables in `env`. */
function mockSlurmCommand(sandbox, name, script, env = {}) {
  sandbox.writeFile(`mocks/${name}`, `#!/bin/sh\n${script}\n`, 0o755);
  onTestFinished(() => vi.unstubAllEnvs());
  vi.stubEnv('PATH', `${sandbox.resolvePath('mocks')}:${process.env.PATH}`);
  for (const [variable, value] of Object.entries(env)) vi.stubEnv(variable, value);
}

test.for(['scontrol', 'sinfo', 'squeue', 'scancel'])(
  '%s gets SLURM_CONF, but no variable that selects another cluster or format',
  async (name, { sandbox }) => {
    const env = { SLURM_CONF: 'slurm.conf', SLURM_CLUSTERS: 'other', SLURM_JSON: '1', SQUEUE_STATES: 'PD' };
    mockSlurmCommand(sandbox, name, 'env', env);
    const { lines } = await runSlurmCommand(name);
    expect(lines.filter((line) => line.split('=')[0] in env)).toEqual(['SLURM_CONF=slurm.conf']);
  },
);

test.for([
  ['RUNNING', false],
  ['SUSPENDED', false],
  ['STOPPED', false],
  ['COMPLETING', true],
  ['TIMEOUT', true],
])('an allocation in state %s has ended: %s', async ([state, expected], { sandbox }) => {
  mockSlurmCommand(sandbox, 'squeue', `echo 7 ${state}`);
  expect(await hasAllocationEnded('7')).toBe(expected);
});

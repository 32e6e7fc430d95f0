import { afterEach, expect, test, vi } from 'vitest';
import { Home } from '../../src/storage/db/home.ts';

afterEach(() => vi.unstubAllEnvs());

test.for([
  ['/var/state', '/var/state/bscale'],
  ['state', '/home/ada/.local/state/bscale'],
  ['~/state', '/home/ada/.local/state/bscale'],
  ['', '/home/ada/.local/state/bscale'],
])('with XDG_STATE_HOME=%s the home is %s', ([stateHome, path]) => {
  vi.stubEnv('BSCALE_HOME', '');
  vi.stubEnv('HOME', '/home/ada');
  vi.stubEnv('XDG_STATE_HOME', stateHome);
  expect(new Home().path).toBe(path);
});

import { existsSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { loadLauncher } from '../../../src/process/launch/load-launcher.ts';
import { runHook } from '../../../src/process/launch/run-hook.ts';
import { test } from '../../helpers/fixtures.js';

describe.for(['native', 'execa'])('under the %s launcher, a hook', (name) => {
  const run = async (sandbox, command, cwd = sandbox.resolvePath('.')) =>
    runHook(command, { cwd }, sandbox.env, { launcher: await loadLauncher(name) });

  test.for([
    ['echo discarded', undefined],
    ['exit 2', 'exit 2'],
    ['kill -s TERM $$', 'SIGTERM'],
    ['kill -s 35 $$', 'SIG35'],
  ])('%j has the failure %j', async ([command, expected], { sandbox }) => {
    expect(await run(sandbox, command)).toBe(expected);
  });

  test('does not run if its directory is missing', async ({ sandbox }) => {
    expect(await run(sandbox, 'touch "$HOME/ran"', sandbox.resolvePath('missing'))).toMatch(
      /^cannot enter the directory/,
    );
    expect(existsSync(sandbox.resolvePath('ran'))).toBe(false);
  });
});

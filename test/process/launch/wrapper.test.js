import { expect } from 'vitest';
import { readExitFile } from '../../../src/process/exit-file.ts';
import { buildWrapperArgv } from '../../../src/process/launch/wrapper.ts';
import { RunFiles } from '../../../src/runners/shared/run-files.ts';
import { preventAttemptStart } from '../../../src/runners/shared/start-file.ts';
import { test } from '../../helpers/fixtures.js';

const attempt = { job: { id: 1, restart: false }, number: 1 };

function createWrapper(sandbox, shell) {
  const files = new RunFiles('test', sandbox.directory, () => '');
  const recoveryFiles = { startFile: files.getStartFilePath(attempt), exitFile: files.getExitFilePath(attempt) };
  const [, ...args] = buildWrapperArgv(['sh', '-c', 'echo ran; exit 3'], '', recoveryFiles);
  return { files, start: async () => (await sandbox.spawn(shell, args)).stdout };
}

test.for(['sh', 'bash'])(
  'under %s, an attempt that has started is neither prevented nor repeated',
  async (shell, { sandbox }) => {
    const { files, start } = createWrapper(sandbox, shell);
    expect(await start()).toBe('ran');
    expect(preventAttemptStart(files, attempt)).toBe(false);
    expect(await start()).toBe('');
    expect(readExitFile(files.getExitFilePath(attempt)).status).toEqual({ code: 3 });
  },
);

test.for(['sh', 'bash'])('under %s, an attempt whose start was prevented never runs', async (shell, { sandbox }) => {
  const { files, start } = createWrapper(sandbox, shell);
  expect(preventAttemptStart(files, attempt)).toBe(true);
  expect(await start()).toBe('');
  expect(preventAttemptStart(files, attempt)).toBe(true);
});

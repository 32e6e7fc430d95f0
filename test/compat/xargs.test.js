import { describe, expect } from 'vitest';
import { expectSameResult, hasGnuProgram } from '../helpers/differential.js';
import { test } from '../helpers/fixtures.js';
import { waitUntil } from '../helpers/wait-until.js';

describe.skipIf(!hasGnuProgram('xargs'))('compared with GNU xargs', () => {
  test.for([
    [['-ri', 'printf', '[%s]', '$HOME > {}', '-n'], 'a b\n  "c"\n'],
    [['-n1', 'sh', '-c', 'echo $0; exit $0'], '1 255 0'],
  ])('%j gives the same result', ([args, input], { sandbox }) => expectSameResult(sandbox, 'xargs', args, input));
});

test('one process at a time runs commands in input order, whatever the default policy', async ({ sandbox }) => {
  const script = `bscale xargs -t -n1 sh -c 'echo err >&2; sleep $0; echo $0' 2>&1`;
  const { stdout } = await sandbox.runShell(script, { input: '0.4 0', env: { BSCALE_POLICY: 'wsetf' } });
  const trace = "sh -c 'echo err >&2; sleep $0; echo $0'";
  expect(stdout.split('\n')).toEqual([`${trace} 0.4`, 'err', '0.4', `${trace} 0`, 'err', '0']);
  expect(sandbox.getStatuses()).toEqual(['succeeded', 'succeeded']);
});

test('commands start while the input is open, and -E ends it', async ({ sandbox }) => {
  const xargs = sandbox.runBscale('xargs', '-n1', '-E', 'END', 'sh', '-c', 'echo $0 >> ran', { input: undefined });
  xargs.stdin.write('a\n');
  await waitUntil(() => sandbox.readFile('ran') === 'a\n', 'the first command');
  xargs.stdin.write('b END c\n');
  expect((await xargs).exitCode).toBe(0);
  expect(sandbox.readLines('ran')).toEqual(['a', 'b']);
});

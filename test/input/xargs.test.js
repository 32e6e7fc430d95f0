import { expect } from 'vitest';
import { test } from '../helpers/fixtures.js';

const FIVE_LINES = '1\n2\n3\n4\n5\n';

test.for([
  ['-n 2 -P 1 echo', FIVE_LINES],
  ['-L 2 echo', FIVE_LINES],
  ['-0 -n 2 printf %s,', 'a b\0c\nd\0e\0'],
  ["-d '\\n' -n 1 echo", 'back\\nslash\\\\\n'],
  ['-I @ echo @.bak', FIVE_LINES],
])('bscale prints what xargs prints for %s', async ([line, input], { sandbox }) => {
  const [expected, actual] = await Promise.all(
    ['xargs', 'bscale run -k'].map((program) => sandbox.runShell(`${program} ${line}`, { input })),
  );
  expect(expected.stdout).not.toBe('');
  expect(actual, actual.stderr).toMatchObject({ exitCode: 0, stdout: expected.stdout });
});

import { spawnSync } from 'node:child_process';
import { expect } from 'vitest';

/** Whether the GNU version of `program` is installed. */
export const hasGnuProgram = (program) =>
  /GNU/.test(spawnSync(program, ['--version'], { encoding: 'utf8' }).stdout ?? '');

/** Runs `program` with and without bscale in front, and expects the same standard output and exit code. */
export async function expectSameResult(sandbox, program, args, input = '') {
  const options = { input, stripFinalNewline: false };
  const [expected, actual] = await Promise.all([
    sandbox.spawn(program, args, options),
    sandbox.runBscale(program, ...args, options),
  ]);
  const context = `${JSON.stringify({ args, input })}\n${expected.stderr}\n${actual.stderr}`;
  expect(actual.stdout, context).toBe(expected.stdout);
  expect(actual.exitCode, context).toBe(expected.exitCode);
  if (expected.exitCode === 0 && expected.stderr === '') expect(actual.stderr, context).toBe('');
}

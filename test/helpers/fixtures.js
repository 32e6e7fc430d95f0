import { test as base } from 'vitest';
import { Sandbox } from './sandbox.js';

/** A Vitest `test` that provides a new `sandbox` fixture to each test. */
export const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's dependencies from this pattern
  async sandbox({}, use) {
    const sandbox = new Sandbox();
    await use(sandbox);
    await sandbox.close();
  },
});

/** Returns a shell command that sleeps until `file` exists, so that the test controls when a job ends. */
export const waitForFile = (file) => `until [ -e ${file} ]; do sleep 0.02; done`;

/**
 * Like `waitForFile`, but busy-waits. The command stays preemptible, because its few system calls do not exceed the
 * tracing budget.
 */
export const spinUntilFile = (file) =>
  `until [ -e ${file} ]; do i=0; while [ $i -lt 5000 ]; do i=$((i + 1)); done; done`;

/** Returns a shell command that runs `first` in the first attempt, and `later` in every subsequent one. */
export const branchOnAttempt = (first, later = ':') => `if [ -e started ]; then ${later}; else ${first}; fi`;

/**
 * A command suffix for `first` in `branchOnAttempt`: creates the file `started`, and sleeps until the attempt is
 * killed.
 */
export const HANG_COMMAND = 'touch started; sleep 300';

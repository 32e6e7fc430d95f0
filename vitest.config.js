import { globSync, readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';

/** It only catches hangs: no test asserts on speed. */
const TIMEOUT_MS = 90_000;

const PROCESS_IMPORT = /from '(.*(sandbox|fixtures|harness|contract)\.js|node:child_process|execa)'/;

function getSuiteName(path) {
  const [, directory] = path.split('/');
  if (directory === 'slurm' || directory === 'browser') return directory;
  if (path.endsWith('.slow.test.js')) return 'slow';
  return PROCESS_IMPORT.test(readFileSync(path, 'utf8')) ? 'process' : 'pure';
}

const suites = Object.groupBy(globSync('test/**/*.test.js'), getSuiteName);

/** On a loaded machine, tracing would exceed its default budget, and jobs would not be preemptible. */
const env = { BSCALE_TRACING_BUDGET: '60' };

const defineSuite = (name, options = {}) => ({
  test: { name, include: suites[name] ?? [], env, testTimeout: TIMEOUT_MS, hookTimeout: TIMEOUT_MS, ...options },
});

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      defineSuite('pure', { isolate: false }),
      defineSuite('process'),
      defineSuite('slow', { testTimeout: 3 * TIMEOUT_MS }),
      defineSuite('browser'),
      defineSuite('slurm', { testTimeout: 3 * TIMEOUT_MS }),
    ],
  },
});

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT } from './sandbox.js';

export const readProjectFile = (path) => readFileSync(join(ROOT, path), 'utf8');
export const listFiles = (directory) => readdirSync(join(ROOT, directory)).map((name) => `${directory}/${name}`);
export const FENCED_BLOCK = /^```(\w*)\n(.*?)^```/gms;
export const getCodeBlocks = (page, language) =>
  [...readProjectFile(page).matchAll(FENCED_BLOCK)].filter((block) => block[1] === language).map((block) => block[2]);

export const MANUAL = listFiles('docs').filter((path) => path.endsWith('.md'));

/** Runs the shell examples of `page` in order, and fails at the first error. */
export async function runShellExamples(sandbox, page) {
  const result = await sandbox.runShell(`set -e -o pipefail\n${getCodeBlocks(page, 'sh').join('')}`);
  expect(result.failed, result.message).toBe(false);
  return result;
}

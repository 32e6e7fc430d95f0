import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';

/** Returns the paths of the CommonJS modules that a new process loads with the module of `command`. */
function listLoadedModules(command) {
  const url = new URL(`../../src/cli/commands/${command}.ts`, import.meta.url);
  const script = `import(process.argv[1]).then(() => console.log(Object.keys(require.cache).join('\\n')))`;
  return execFileSync(process.execPath, ['-e', script, url.href], { encoding: 'utf8' });
}

test('add does not load SQLite at start-up, unlike history', () => {
  expect(listLoadedModules('history')).toContain('better-sqlite3');
  expect(listLoadedModules('add')).not.toContain('better-sqlite3');
});

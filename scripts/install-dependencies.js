// Runs `npm ci` unless node_modules matches the lock file, so that `npm start` and `npm test` work in a fresh clone.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const readPackages = (lockFile) => (existsSync(lockFile) ? JSON.parse(readFileSync(lockFile, 'utf8')).packages : {});

const installed = readPackages('node_modules/.package-lock.json');
const { '': _project, ...required } = readPackages('package-lock.json');
const isInstalled = ([path, { version, optional }]) =>
  installed[path] ? installed[path].version === version : optional;

if (!Object.entries(required).every(isInstalled)) {
  process.exitCode = spawnSync('npm', ['ci', '--include=dev'], { stdio: 'inherit' }).status ?? 1;
}

import { readFileSync } from 'node:fs';
import { resolvePackagePath } from './package-files.ts';

/** The package's version, read at startup so that a running daemon keeps reporting its own version after an upgrade. */
export const PACKAGE_VERSION: string = JSON.parse(readFileSync(resolvePackagePath('package.json'), 'utf8')).version;

import { fileURLToPath } from 'node:url';

/**
 * Resolves `path` against the package root. This module is two directories below the root in the source, the compiled
 * tree and the bundle.
 */
export const resolvePackagePath = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** True when Node runs the TypeScript source directly, as in the tests. */
export const isRunningFromSource = import.meta.url.endsWith('.ts');

/**
 * Returns the file that runs the entry module of a child process or worker thread. `name` is the module's path in
 * `src/`, without extension. The build bundles each literal `name`, and each module that calls `exposeMethods`.
 */
export const resolveEntryPoint = (name: string): string =>
  resolvePackagePath(isRunningFromSource ? `src/${name}.ts` : `dist/${name}.cjs`);

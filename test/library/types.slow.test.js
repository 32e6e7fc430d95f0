import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { test } from '../helpers/fixtures.js';
import { ROOT } from '../helpers/sandbox.js';

const STRICT_FLAGS = '--strict --exactOptionalPropertyTypes --skipLibCheck false --module nodenext --target es2023';

test('a strict program compiles without the types in devDependencies', async ({ sandbox }) => {
  const getPackagePath = (name) => join(ROOT, 'node_modules', name);
  const runCompiler = (...args) => sandbox.spawn(process.execPath, [getPackagePath('typescript/bin/tsc'), ...args]);
  // The declarations are emitted into the sandbox, because through a symlink the compiler would resolve all of this
  // project's packages.
  await runCompiler(
    '--project',
    ROOT,
    '--emitDeclarationOnly',
    '--outDir',
    sandbox.resolvePath('node_modules/bscale/dist'),
  );
  sandbox.writeFile('node_modules/bscale/package.json', manifest);
  sandbox.writeFile('node_modules/@types/.keep');
  for (const name of [...Object.keys(manifest.dependencies), '@types/node'])
    symlinkSync(getPackagePath(name), sandbox.resolvePath(`node_modules/${name}`));
  cpSync(join(ROOT, 'test/install/program.ts'), sandbox.resolvePath('program.mts'));

  const options = [...STRICT_FLAGS.split(' '), '--types', 'node', '--noEmit', 'program.mts'];
  const { stdout, exitCode } = await runCompiler(...options);
  expect(stdout).toBe('');
  expect(exitCode).toBe(0);
});

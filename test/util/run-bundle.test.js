import { chmodSync, chownSync, globSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { execa } from 'execa';
import { expect } from 'vitest';
import { test } from '../helpers/fixtures.js';

const RUN_BUNDLE = new URL('../../src/util/run-bundle.cts', import.meta.url).pathname;

/** Runs `body` as a bundle, with the cache in `sandbox`. */
function runBundle(sandbox, body, { cacheKey = 'key', env } = {}) {
  const path = sandbox.writeFile(
    'bundle.js',
    `(__filename, importModule) => ({ './entry'(module, exports, require) {${body}} })`,
  );
  const code = `require(${JSON.stringify(RUN_BUNDLE)})(${JSON.stringify(path)}, '${cacheKey}')`;
  return execa(process.execPath, ['-e', code], {
    env: { HOME: sandbox.directory, ...env },
    extendEnv: false,
    reject: false,
  });
}

const listCaches = (sandbox) => globSync(`${sandbox.directory}/.cache/bscale/*/bscale-*`);

test('a cached bundle can import a module without a warning', async ({ sandbox }) => {
  const module = sandbox.writeFile('module.mjs', 'export default 7');
  const body = `importModule('${module}').then((module) => console.log(module.default))`;
  await runBundle(sandbox, body);
  expect(listCaches(sandbox)).toHaveLength(1);
  expect(await runBundle(sandbox, body)).toMatchObject({ stdout: '7', stderr: '' });
});

test('a source of the same length does not get the cached code of another key', async ({ sandbox }) => {
  await runBundle(sandbox, 'console.log(1)');
  expect((await runBundle(sandbox, 'console.log(2)', { cacheKey: 'other' })).stdout).toBe('2');
});

test.for([0, 100])('a cache truncated to %i bytes is replaced', async (byteCount, { sandbox }) => {
  await runBundle(sandbox, 'console.log(1)');
  const [path] = listCaches(sandbox);
  writeFileSync(path, readFileSync(path).subarray(0, byteCount));
  expect((await runBundle(sandbox, 'console.log(1)')).stdout).toBe('1');
  expect(statSync(path).size).toBeGreaterThan(100);
});

test('the number of caches is bounded', async ({ sandbox }) => {
  await runBundle(sandbox, '');
  const [path] = listCaches(sandbox);
  for (let index = 0; index < 100; index++) writeFileSync(`${path}${index}`, '');
  await runBundle(sandbox, '', { cacheKey: 'other' });
  expect(listCaches(sandbox)).toHaveLength(48);
});

test.for([
  ['after bad input', 'process.exit(2)', {}],
  ['with NODE_DISABLE_COMPILE_CACHE', '', { NODE_DISABLE_COMPILE_CACHE: '1' }],
])('no cache is written %s', async ([, body, env], { sandbox }) => {
  await runBundle(sandbox, body, { env });
  expect(listCaches(sandbox)).toEqual([]);
});

test.for(['.', '.cache', '.cache/bscale'])(
  'no cache is read if every user can write to ~/%s',
  async (path, { sandbox }) => {
    await runBundle(sandbox, 'console.log(1)');
    chmodSync(sandbox.resolvePath(path), 0o777);
    // The cached code has the same key and source length, so V8 would accept it.
    expect((await runBundle(sandbox, 'console.log(2)')).stdout).toBe('2');
  },
);

test.runIf(process.getuid() === 0)(
  'root creates nothing in the home of another user, as under sudo -E',
  async ({ sandbox }) => {
    const home = sandbox.resolvePath('other-home');
    mkdirSync(home);
    chownSync(home, 12345, 12345);
    expect((await runBundle(sandbox, 'console.log(1)', { env: { HOME: home } })).stdout).toBe('1');
    expect(readdirSync(home)).toEqual([]);
  },
);

test('the cache may be in a shared directory with the sticky bit', async ({ sandbox }) => {
  mkdirSync(sandbox.resolvePath('.cache'));
  chmodSync(sandbox.resolvePath('.cache'), 0o1777);
  await runBundle(sandbox, '');
  expect(listCaches(sandbox)).toHaveLength(1);
});

test('a bundle runs if the cache directory cannot be created', async ({ sandbox }) => {
  sandbox.writeFile('.cache', '');
  expect(await runBundle(sandbox, 'console.log(1)')).toMatchObject({ stdout: '1', stderr: '', exitCode: 0 });
});

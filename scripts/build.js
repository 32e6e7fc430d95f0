// Compiles src/ into a fresh dist/, and bundles each entry point so that it starts quickly.
import { spawnSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { copyFileSync, existsSync, globSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';

function run(program, ...args) {
  const { status } = spawnSync(program, args, { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

// For `npm install --global GIT_URL`, npm runs this script in a clone without installing the dev dependencies.
if (!existsSync('node_modules/typescript')) {
  // Inside a project, npm reads `allow-scripts` only from package.json. The build needs no install script.
  delete process.env.npm_config_allow_scripts;
  run('npm', 'ci', '--global=false', '--prefix=.', '--include=dev', '--ignore-scripts');
}

rmSync('dist', { recursive: true, force: true });
run(process.execPath, 'node_modules/typescript/bin/tsc');
mkdirSync('dist/bundle');

// Loading these packages from their own files would slow down most commands. Their dependencies are bundled too.
const BUNDLED = ['birpc', 'commander', 'p-limit', 'p-timeout', 'pino', 'quick-lru', 'shlex', 'unbash', 'word-wrap'];
const getPackageName = (path) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(path)?.[1];
const DIST = resolve('dist');

// For a module under our package.json, rolldown would take a required ES module itself for its default export.
const keepDefaultExports = {
  name: 'keep-default-exports',
  resolveId(path, importer = `${DIST}/.`) {
    return path.startsWith('.') && importer.startsWith(DIST) ? { id: resolve(dirname(importer), path) } : null;
  },
};

// `runBundle` provides `importModule` for the dynamic imports of modules outside the bundle.
const redirectExternalImports = {
  name: 'redirect-external-imports',
  transform: (code, id) => (id.startsWith(DIST) ? code.replaceAll(/\bimport\((?!['"]\.)/g, 'importModule(') : null),
};

/**
 * V8 keeps an ASCII source in one byte per character, and need not decode it. Rolldown's `asciiOnly` skips tagged
 * templates. In `String.raw` the escape is equivalent only if the text is a regular expression.
 */
const escapeNonAscii = (code) =>
  code.replaceAll(/[\x80-\uffff]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);

// These modules serve only pino's transports, which the log does not use. One of them takes a stack trace, for which V8
// indexes every line of the bundle.
const omitPinoTransports = {
  name: 'omit-pino-transports',
  load: (id) => (/\/pino\/lib\/(caller|transport)\.js$/.test(id) ? 'module.exports = () => [];' : null),
};

const { build } = await import('rolldown');

/**
 * Bundles `dist/NAME.js` into one script, with a function for each chunk of its dynamic imports. Writes the file that
 * runs it to `launcherPath`. `cacheVariant` is an expression that selects one of several code caches.
 */
async function bundleEntryPoint(name, launcherPath = `dist/${name}.cjs`, cacheVariant = "''") {
  const { output } = await build({
    plugins: [keepDefaultExports, redirectExternalImports, omitPinoTransports],
    input: resolve(DIST, `${name}.js`),
    platform: 'node',
    write: false,
    // An import that defers a module for one command may be static in another.
    checks: { ineffectiveDynamicImport: false },
    external: (path, importer) => /^[^./]/.test(path) && importer.startsWith(DIST) && !BUNDLED.includes(path),
    output: {
      format: 'cjs',
      strict: true,
      entryFileNames: 'entry',
      chunkFileNames: '[name].chunk',
      comments: { legal: true, jsdoc: false, annotation: false },
    },
  });
  const chunks = output.map(({ fileName, code }) => `'./${fileName}'(module, exports, require) {${code}\n},\n`);
  const code = escapeNonAscii(`(__filename, importModule) => ({\n${chunks.join('')}})`);
  const moduleIds = output.flatMap((chunk) => chunk.moduleIds);
  const bundlePath = `dist/bundle/${name.replaceAll('/', '-')}.js`;
  writeFileSync(bundlePath, code);
  const toLauncherRelativePath = (path) => relative(dirname(launcherPath), path);
  const launcher = `#!/usr/bin/env node
const path = require('node:path').join(__dirname, '${toLauncherRelativePath(bundlePath)}');
require('./${toLauncherRelativePath('dist/util/run-bundle.cjs')}')(path, '${hash('sha256', code).slice(0, 16)}' + ${cacheVariant});
`;
  writeFileSync(launcherPath, launcher, { mode: 0o755 });
  for (const packageName of new Set(
    moduleIds.flatMap((id) => (id.startsWith(DIST) ? [] : (getPackageName(id) ?? []))),
  )) {
    const [license] = globSync(`node_modules/${packageName}/{LICENSE,license}*`);
    copyFileSync(license, `dist/bundle/${packageName.replace('/', '-')}.LICENSE`);
  }
}

/** Returns the names that the compiled module `path` passes to `resolveEntryPoint`, and its own if it is a worker. */
function findEntryPoints(path) {
  const code = readFileSync(resolve(DIST, path), 'utf8');
  const names = Array.from(code.matchAll(/resolveEntryPoint\('(.+?)'\)/g), ([, name]) => name);
  return /^exposeMethods\(/m.test(code) ? [...names, path.slice(0, -'.js'.length)] : names;
}

for (const name of new Set(globSync('**/*.js', { cwd: DIST }).flatMap(findEntryPoints))) await bundleEntryPoint(name);
// Each command has its own cache, so that it deserializes only the functions that it calls. `--help` has a separate
// cache.
const COMMAND_NAME = "(!/^(-h|--help)/.test(process.argv[3]) && /^[a-z]{1,12}$/.exec(process.argv[2] ?? '') || 'help')";
await bundleEntryPoint('cli/main', 'dist/cli/bin.cjs', COMMAND_NAME);

// Every Slurm step starts the agent, often from a network file system, where opening each file is slow.
await build({
  input: './dist/runners/slurm/agent/main.js',
  platform: 'node',
  external: (path) => /^[^./]/.test(path) && path !== 'valibot',
  output: { dir: 'dist/slurm-agent', format: 'esm' },
});
copyFileSync('node_modules/valibot/LICENSE.md', 'dist/slurm-agent/valibot.LICENSE');

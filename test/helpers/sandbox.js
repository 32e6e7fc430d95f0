import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import Sqlite from 'better-sqlite3';
import { execa } from 'execa';
import { waitUntil } from './wait-until.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
/**
 * A full test run starts the built command, which uses half the CPU time of the source. One test file needs no build.
 */
export const BSCALE = join(ROOT, process.env.TEST_BUILD ? 'dist/cli/bin.cjs' : 'src/cli/main.ts');

/** With an inaccessible directory on the PATH, dash reports "Permission denied" for a program that does not exist. */
const SEARCHABLE_PATH = process.env.PATH.split(':')
  .filter((directory) => existsSync(`${directory}/.`))
  .join(':');

function readFileOr(path, fallback) {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return fallback;
  }
}

/** Returns the state letter of proc(5), such as T for stopped, or undefined once the process has exited. */
export const getProcessState = (pid) => /.*\) ([^ZX]) /s.exec(readFileOr(`/proc/${pid}/stat`, ''))?.[1];

export const getParentPid = (pid) => Number(/.*\) . (\d+)/s.exec(readFileOr(`/proc/${pid}/stat`, ''))?.[1]);

/** Returns the numeric field `name` of /proc/PID/status. Sizes are in kibibytes. */
export const readStatusField = (pid, name) =>
  Number(new RegExp(`^${name}:\\s+(\\d+)`, 'm').exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]);

export const isAlive = (pid) => getProcessState(pid) !== undefined;

export function sendSignal(pid, name) {
  if (!Number.isInteger(pid) || pid <= 1) throw new Error(`refusing to signal ${pid}`);
  try {
    process.kill(pid, name);
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}

/** A temporary directory with its own BSCALE_HOME, in which bscale runs. */
export class Sandbox {
  directory = realpathSync(mkdtempSync(join(tmpdir(), 'bscale-test-')));
  env = {
    PATH: `${this.directory}/.bin:${SEARCHABLE_PATH}`,
    HOME: this.directory,
    LANG: 'C.UTF-8',
    // Without a compile cache, type stripping would triple the start-up time of every command.
    NODE_COMPILE_CACHE: join(ROOT, 'node_modules/.cache/compile'),
    BSCALE_HOME: join(this.directory, 'home'),
    BSCALE_TRACING_BUDGET: process.env.BSCALE_TRACING_BUDGET ?? '',
    SANDBOX: this.directory,
  };

  constructor(entryPoint = BSCALE) {
    this.entryPoint = entryPoint;
    this.writeFile('.bin/bscale', `#!/bin/sh\nexec "${process.execPath}" "${entryPoint}" "$@"\n`, 0o755);
  }

  resolvePath = (name) => join(this.directory, name);
  readFile = (name) => readFileOr(this.resolvePath(name), '');
  readLines = (name) => this.readFile(name).split('\n').filter(Boolean);

  /** Writes the file `name`. If `content` is neither a string nor bytes, it is serialized as JSON. */
  writeFile(name, content = '', mode = 0o644) {
    mkdirSync(dirname(this.resolvePath(name)), { recursive: true });
    const isRaw = typeof content === 'string' || content instanceof Uint8Array;
    writeFileSync(this.resolvePath(name), isRaw ? content : JSON.stringify(content), { mode });
    return this.resolvePath(name);
  }

  /** Starts `program` in the sandbox. The result resolves with its output and exit code. */
  spawn(program, args, { env, ...options } = {}) {
    const input = 'input' in options ? {} : { stdin: 'ignore' };
    const defaults = { cwd: this.directory, extendEnv: false, reject: false, ...input };
    return execa(program, args, { ...defaults, env: { ...this.env, ...env }, ...options });
  }

  /** Runs the module at `path` with the package name resolved to the source instead of the build. */
  runLibraryProgram(path, args = []) {
    const hooks = this.writeFile(
      'hooks.mjs',
      `import { registerHooks } from 'node:module';
       registerHooks({ resolve: (name, context, next) => next(name === 'bscale' ? '${ROOT}src/index.ts' : name, context) });`,
    );
    return this.spawn(process.execPath, ['--import', hooks, path, ...args]);
  }

  runShell = (script, options) => this.spawn('bash', ['-c', script], options);

  /** Runs bscale with `args`. If the last argument is an object, it holds the options for `spawn`. */
  runBscale(...args) {
    const options = typeof args.at(-1) === 'object' ? args.pop() : {};
    return this.spawn(process.execPath, [this.entryPoint, ...args.map(String)], options);
  }

  /** Runs bscale and returns its standard output. Throws if the command fails. */
  async runOk(...args) {
    const { failed, stdout, message } = await this.runBscale(...args);
    if (failed) throw new Error(message);
    return stdout;
  }

  async runJson(...args) {
    const { stdout, stderr } = await this.runBscale(...args, '--json');
    if (!stdout) throw new Error(`no JSON came: ${stderr}`);
    return JSON.parse(stdout);
  }

  /** Runs `jobs` as a batch, on one core unless `options` override that. */
  runJobs(jobs, ...options) {
    return this.runBscale('run', this.writeFile('jobs.json', jobs), '--cores=1', '--no-progress', ...options);
  }

  queryRows(query, ...parameters) {
    const db = new Sqlite(join(this.env.BSCALE_HOME, 'history.db'), { readonly: true });
    try {
      return db.prepare(query).all(...parameters);
    } finally {
      db.close();
    }
  }

  queryColumn = (query, ...parameters) => this.queryRows(query, ...parameters).map((row) => Object.values(row)[0]);
  getStatuses = () => this.queryColumn('SELECT status FROM jobs ORDER BY id');
  getOutcomes = (job) => this.queryColumn('SELECT outcome FROM attempts WHERE job_id = ? ORDER BY number', job);

  /** Waits until the file `name` has `count` process ids, and returns them. */
  async getPids(name, count = 1) {
    await waitUntil(() => this.readLines(name).length >= count, `${count} lines in ${name}`);
    return this.readLines(name).map(Number);
  }

  getCommandLine = (pid) => readFileOr(`/proc/${pid}/cmdline`, '').replaceAll('\0', ' ');

  /** Returns the live processes started from this sandbox, identified by their SANDBOX variable. */
  listProcesses() {
    const isSandboxProcess = (pid) =>
      `\0${readFileOr(`/proc/${pid}/environ`, '')}`.includes(`\0SANDBOX=${this.directory}\0`);
    return readdirSync('/proc')
      .map(Number)
      .filter((pid) => pid > 1 && isSandboxProcess(pid) && isAlive(pid));
  }

  /** Stops the daemon, and throws if any other process has leaked. */
  async close() {
    if (this.listProcesses().length > 0) await this.runBscale('daemon', 'stop', { timeout: 20_000 });
    await waitUntil(() => this.listProcesses().length === 0, '', 10).catch(() => {});
    const leakedCommands = this.listProcesses().map(this.getCommandLine);
    await waitUntil(
      () => this.listProcesses().map((pid) => sendSignal(pid, 'SIGKILL')).length === 0,
      'the last processes to end',
    );
    rmSync(this.directory, { recursive: true, force: true });
    if (leakedCommands.length > 0) throw new Error(`processes were left behind:\n${leakedCommands.join('\n')}`);
  }
}

import { mkdirSync } from 'node:fs';
import { createLocalBackend } from '../../../src/runners/local/local-backend.ts';
import { RunFiles } from '../../../src/runners/shared/run-files.ts';
import { test as withSandbox } from '../../helpers/fixtures.js';
import { waitUntil } from '../../helpers/wait-until.js';

/** Drives a local runner in place of the engine, so that a test controls the timing of each operation. */
export class RunnerHarness {
  graceSeconds = 60;
  warnings = [];
  #events = [];
  #started = [];

  static async open(sandbox, options = {}) {
    return new RunnerHarness(sandbox, await createLocalBackend(options));
  }

  constructor(sandbox, backend) {
    this.sandbox = sandbox;
    mkdirSync(sandbox.resolvePath('live'), { recursive: true });
    const runToken = sandbox.directory.slice(-6);
    this.files = new RunFiles(runToken, sandbox.resolvePath('live'), (job, _attempt, stream) =>
      sandbox.resolvePath(`live/output/${job}.${stream}`),
    );
    const warn = (message) => this.warnings.push(message);
    this.runner = backend.createRunner({
      files: this.files,
      clockOrigin: 0,
      getGraceSeconds: () => this.graceSeconds,
      requestStep: () => this.#events.push(...this.runner.drainEvents()),
      persistAttempt: () => true,
      warn,
      pauseLaunches: warn,
    });
  }

  start(command, fields = {}, claimed = { cores: [0] }) {
    const { sandbox } = this;
    const id = this.#started.length + 1;
    const job = {
      id,
      name: 'job',
      command,
      cwd: sandbox.directory,
      inheritedEnv: sandbox.env,
      restart: true,
      ...fields,
    };
    const attempt = { job, number: 1, started: this.runner.now(), sliceStart: 0, ...claimed };
    this.#started.push(attempt);
    this.runner.start(attempt);
    return attempt;
  }

  /** Starts a traced attempt, and resolves when it has printed `ready`. */
  async startUntilReady(command, fields, claimed = { cores: [0] }) {
    const attempt = this.start(command, fields, { isTraced: fields?.restart !== false, ...claimed });
    await waitUntil(
      () => this.readOutput(attempt).includes('ready') || this.#findEvent(attempt, 'ended'),
      `${command} to be ready`,
    );
    if (this.#findEvent(attempt, 'ended')) throw new Error(`it ended too early: ${this.readOutput(attempt, 'stderr')}`);
    return attempt;
  }

  /** Runs a command to completion. */
  async run(...job) {
    const attempt = this.start(...job);
    const { exitResult, usage } = await this.waitForEvent(attempt, 'ended');
    return {
      ...exitResult.status,
      usage,
      stdout: this.readOutput(attempt),
      stderr: this.readOutput(attempt, 'stderr'),
    };
  }

  async inspect(attempt, method, constraints = {}) {
    const result = this.runner.inspect(attempt, method, {
      exemptsIdle: false,
      exemptsSideEffects: false,
      ...constraints,
    });
    return result === 'pending' ? (await this.waitForEvent(attempt, 'inspected')).result : result;
  }

  waitForEvent = (attempt, type) => waitUntil(() => this.#findEvent(attempt, type), `the event ${type}`);
  readOutput = ({ job }, stream = 'stdout') => this.sandbox.readFile(`live/output/${job.id}.${stream}`);

  async close() {
    for (const attempt of this.#started) this.runner.kill(attempt);
    await Promise.all(this.#started.map((attempt) => this.waitForEvent(attempt, 'ended')));
    this.runner.close();
  }

  #findEvent = (attempt, type) => this.#events.find((event) => event.attempt === attempt && event.type === type);
}

/** Returns a `test` with a sandbox and a harness whose backend is created with `options`. */
export const createRunnerTest = (options) =>
  withSandbox.extend({
    async harness({ sandbox }, use) {
      const harness = await RunnerHarness.open(sandbox, options);
      await use(harness);
      await harness.close();
    },
  });

export const test = createRunnerTest({});

/** A shell command that prints `ready` and sleeps. */
export const READY_THEN_SLEEP = 'echo ready; sleep 300';

/** Returns a command that runs the Python `code`, prints `ready`, and sleeps. */
export const buildPythonCommand = (code) => [
  '/usr/bin/python3',
  '-c',
  `import ctypes, fcntl, mmap, os, socket, threading, time\n${code}\nprint("ready", flush=True)\ntime.sleep(300)`,
];

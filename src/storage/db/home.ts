import { chmodSync, mkdirSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';
import type { Stream } from '../../model/attempt.ts';
import { getErrorMessage, UserError } from '../../model/errors.ts';
import { protectLockedFiles } from '../../util/user-path.ts';

/** The layout of the BSCALE_HOME directory. */
export class Home {
  readonly path: string;

  constructor(path = process.env.BSCALE_HOME || getDefaultHomePath()) {
    this.path = resolve(path);
  }

  get history(): string {
    return join(this.path, 'history.db');
  }

  /**
   * The path of the environments database. The database is a separate file, so that history.db can be shared without
   * the secrets in variables.
   */
  get environments(): string {
    return join(this.path, 'environments.db');
  }

  get log(): string {
    return join(this.path, 'supervisor.log');
  }

  get daemonLock(): string {
    return join(this.path, 'daemon.lock');
  }

  /** The file with the listening daemon's host name, for clients on other hosts that share the home directory. */
  get daemonHost(): string {
    return join(this.path, 'daemon.host');
  }

  getOutputDirectory(run: number): string {
    return `${this.path}/output/${run}`;
  }

  /** Returns the path of an attempt's output, which does not exist if the attempt wrote nothing to `stream`. */
  getOutputPath(run: number, job: number, attempt: number, stream: Stream): string {
    return `${this.getOutputDirectory(run)}/${job}.${attempt}.${stream}`;
  }

  getOutputPaths(run: number, job: number, attempt: number): Record<Stream, string> {
    const getPath = (stream: Stream) => this.getOutputPath(run, job, attempt, stream);
    return { stdout: getPath('stdout'), stderr: getPath('stderr') };
  }

  /** Returns the directory of an unfinished run's lock, process records and scratch directories. */
  getLiveDirectory(run: number): string {
    return `${this.path}/live/${run}`;
  }

  /** Returns the path of the lock that the run's supervisor holds. */
  getRunLockPath(run: number): string {
    return `${this.getLiveDirectory(run)}/lock`;
  }

  /** Prevents this process from opening a database as a user-supplied path, until the returned function is called. */
  protectDatabases(): () => void {
    const listFiles = (database: string) => [database, `${database}-wal`, `${database}-shm`];
    return protectLockedFiles(...[this.history, this.environments].flatMap(listFiles));
  }

  /** Creates the home directory with mode 0700. */
  ensureDirectory(): this {
    try {
      mkdirSync(this.path, { recursive: true, mode: 0o700 });
      const { mode, uid } = statSync(this.path);
      // A shared directory such as /tmp keeps its mode; the files in it are created private.
      const isShared = mode & 0o1000 || uid !== process.getuid?.();
      if (mode & 0o077 && !isShared) chmodSync(this.path, 0o700);
    } catch (error) {
      throw new UserError(`cannot use ${this.path} as BSCALE_HOME: ${getErrorMessage(error)}`);
    }
    return this;
  }
}

function getDefaultHomePath(): string {
  const { XDG_STATE_HOME: stateHome = '' } = process.env;
  // The XDG specification declares a relative path invalid. Such a path would give every working directory its own
  // home.
  return join(isAbsolute(stateHome) ? stateHome : join(homedir(), '.local', 'state'), 'bscale');
}

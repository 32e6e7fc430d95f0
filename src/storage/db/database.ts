import { closeSync, openSync, statfsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import Sqlite from 'better-sqlite3';
import { getErrorCode, getErrorMessage, UserError } from '../../model/errors.ts';
import { shellQuote } from '../../shell/quoting.ts';
import { sleepSync } from '../../util/sleep-sync.ts';
import { tryCall } from '../../util/try-call.ts';
import { requiresPosixShell } from './schema-3-shell.ts';

/** The ASCII bytes of "bscl", which identify a database as bscale's. */
const APPLICATION_ID = 0x6273636c;
export const LOCK_TIMEOUT_MS = 5000;

/** The names of network file systems by their statfs(2) type. */
const NETWORK_FILE_SYSTEMS = new Map([
  [0x6969, 'NFS'],
  [0x517b, 'SMB'],
  [0xfe534d42, 'SMB2'],
  [0xff534d42, 'CIFS'],
  [0x0bd00bd0, 'Lustre'],
  [0x47504653, 'GPFS'],
  [0x19830326, 'BeeGFS'],
  [0x00c36400, 'Ceph'],
  [0xaad7aaea, 'PanFS'],
  [0x5346414f, 'AFS'],
  [0x6b414653, 'kAFS'],
  [0x7461636f, 'OCFS2'],
  [0x01161970, 'GFS2'],
  [0x18031977, 'WekaFS'],
  [0x01021997, '9P'],
  [0x786f4256, 'VirtualBox shared folders'],
  [0xbacbacbc, 'VMware shared folders'],
  // A FUSE file system may be local, but sshfs and GlusterFS are not.
  [0x65735546, 'FUSE'],
]);

/** Returns the journal mode for a statfs(2) type. WAL needs shared memory, which a network file system lacks. */
export function selectJournalMode(fileSystemType: number, override = process.env.BSCALE_JOURNAL): 'wal' | 'delete' {
  if (override === 'wal' || override === 'delete') return override;
  if (override) throw new UserError(`BSCALE_JOURNAL: expected wal or delete, got "${override}"`);
  return NETWORK_FILE_SYSTEMS.has(fileSystemType >>> 0) ? 'delete' : 'wal';
}

type Parameters = readonly unknown[];

/** A migrated SQLite file with cached statements. Parameters are positional, or one object of named values. */
export class Database {
  readonly path: string;
  readonly #sqlite: Sqlite.Database;
  readonly #statements = new Map<string, Sqlite.Statement>();
  #usesWal = false;

  /** `isExclusive` locks out other connections. WAL then needs no -shm file, for which a full disk has no space. */
  constructor(path: string, migrations: readonly string[], { isExclusive = false } = {}) {
    this.path = path;
    let sqlite: Sqlite.Database | undefined;
    try {
      createPrivateFile(path);
      sqlite = new Sqlite(path, { timeout: LOCK_TIMEOUT_MS });
      this.#sqlite = sqlite;
      if (isExclusive) sqlite.pragma('locking_mode = EXCLUSIVE');
      const version = this.#readSchemaVersion(migrations.length);
      this.#configureConnection();
      if (version < migrations.length) this.#migrate(migrations);
    } catch (error) {
      sqlite?.close();
      throw toStorageError(error, path);
    }
  }

  get<Row>(sql: string, ...parameters: Parameters): Row | undefined {
    return this.#prepare(sql).get(...parameters) as Row | undefined;
  }

  all<Row>(sql: string, ...parameters: Parameters): Row[] {
    return this.#prepare(sql).all(...parameters) as Row[];
  }

  iterate<Row>(sql: string, ...parameters: Parameters): Iterable<Row> {
    return this.#prepare(sql).iterate(...parameters) as Iterable<Row>;
  }

  /** Returns the first column of the first row. NULL, like a missing row, is returned as undefined. */
  getValue<Value>(sql: string, ...parameters: Parameters): Value | undefined {
    const statement = this.#prepare(sql).pluck();
    return (statement.get(...parameters) ?? undefined) as Value | undefined;
  }

  /** Returns the first column of every row. */
  listValues<Value>(sql: string, ...parameters: Parameters): Value[] {
    const statement = this.#prepare(sql).pluck();
    return statement.all(...parameters) as Value[];
  }

  /** Returns the rowid of the inserted row, if the statement inserted one. */
  run(sql: string, ...parameters: Parameters): number {
    return Number(this.#prepare(sql).run(...parameters).lastInsertRowid);
  }

  /**
   * Runs `callback` in one read transaction, so that its queries see one snapshot and take the lock once.
   * Without WAL there is no transaction, because a reader would block writers.
   */
  read<T>(callback: () => T): T {
    if (!this.#usesWal || this.#sqlite.inTransaction) return callback();
    this.run('BEGIN');
    try {
      return callback();
    } finally {
      if (this.#sqlite.inTransaction) this.run('COMMIT');
    }
  }

  /**
   * Runs `callback` in one transaction. The transaction begins IMMEDIATE, because SQLite fails a lock upgrade without
   * waiting.
   */
  write<T>(callback: () => T): T {
    if (this.#sqlite.inTransaction) return callback();
    try {
      this.run('BEGIN IMMEDIATE');
      const result = callback();
      this.run('COMMIT');
      return result;
    } catch (error) {
      if (this.#sqlite.inTransaction) this.run('ROLLBACK');
      throw toStorageError(error, this.path);
    }
  }

  /** Like `write`, but waits for fsync, so that the transaction also survives a power failure. */
  writeDurably<T>(callback: () => T): T {
    if (!this.#usesWal || this.#sqlite.inTransaction) return this.write(callback);
    this.setPragma('synchronous', 'FULL');
    try {
      return this.write(callback);
    } finally {
      this.setPragma('synchronous', 'NORMAL');
    }
  }

  /**
   * Rewrites the file and empties the WAL, which returns free pages to the disk and erases all deleted data.
   * `secure_delete` would miss the copies that earlier updates and page splits left behind.
   */
  compact(): void {
    const truncateWal = () => {
      if (this.#sqlite.pragma('wal_checkpoint(TRUNCATE)', { simple: true }) !== 0) throw createLockedError(this.path);
    };
    try {
      this.#sqlite.exec('VACUUM');
      truncateWal();
    } catch (error) {
      // A failed VACUUM may have filled the disk with WAL frames. Only the first error is reported.
      if (!isBusyError(error)) tryCall(truncateWal);
      throw toStorageError(error, this.path);
    }
  }

  /** Sets a pragma of this connection, such as `busy_timeout`. */
  setPragma(name: string, value: string | number): void {
    this.#sqlite.pragma(`${name} = ${value}`);
  }

  close(): void {
    this.#sqlite.close();
  }

  #prepare(sql: string): Sqlite.Statement {
    return this.#statements.getOrInsertComputed(sql, () => this.#sqlite.prepare(sql));
  }

  /** Returns the schema version, or throws if the file is foreign or newer than `latestVersion`. Writes nothing. */
  #readSchemaVersion(latestVersion: number): number {
    // One statement reads one snapshot, even while another process migrates the file.
    const sql = `SELECT application_id AS id, user_version AS version, (SELECT count(*) FROM sqlite_schema) AS objects
      FROM pragma_application_id, pragma_user_version`;
    const { id, version = 0, objects } = this.get<Record<string, number>>(sql) ?? {};
    const isEmpty = id === 0 && version === 0 && objects === 0;
    if (!isEmpty && id !== APPLICATION_ID) throw createForeignFileError(this.path);
    if (version > latestVersion) {
      throw new UserError(
        `${this.path} was written by a newer bscale (schema version ${version}; this version supports up to ${latestVersion}): upgrade bscale`,
      );
    }
    return version;
  }

  #configureConnection(): void {
    const journalMode = selectJournalMode(statfsSync(dirname(this.path)).type);
    // A change of journal mode ignores the busy timeout while another process makes the same change.
    for (const deadline = performance.now() + LOCK_TIMEOUT_MS; ; sleepSync(10)) {
      try {
        this.#usesWal = this.#sqlite.pragma(`journal_mode = ${journalMode}`, { simple: true }) === 'wal';
        break;
      } catch (error) {
        if (!isBusyError(error) || performance.now() > deadline) throw error;
      }
    }
    // Only EXTRA syncs the deletion of a rollback journal, without which a power failure can undo the commit.
    this.setPragma('synchronous', this.#usesWal ? 'NORMAL' : 'EXTRA');
    // 2 MB is SQLite's default. The driver's default is 16 MB, which a daemon would never release.
    this.setPragma('cache_size', -2000);
    // Without a limit, the WAL keeps the size of the largest transaction.
    this.setPragma('journal_size_limit', 8 * 2 ** 20);
    // The schema's foreign keys are documentation; enforcing them would slow every write.
    this.setPragma('foreign_keys', 'OFF');
  }

  #migrate(migrations: readonly string[]): void {
    this.#sqlite.function('needs_sh', (command: string, args: string | null) =>
      Number(requiresPosixShell(command, args)),
    );
    this.write(() => {
      for (const migration of migrations.slice(this.#readSchemaVersion(migrations.length)))
        this.#sqlite.exec(migration);
      this.setPragma('application_id', APPLICATION_ID);
      this.setPragma('user_version', migrations.length);
    });
  }
}

/** Creates `path` with mode 0600. Opens no existing file, because closing it would drop this process's locks. */
function createPrivateFile(path: string): void {
  try {
    closeSync(openSync(path, 'wx', 0o600));
  } catch (error) {
    if (getErrorCode(error) !== 'EEXIST') throw error;
  }
}

class LockedError extends UserError {}

/** The error for a full disk or an I/O error, because SQLite reports some writes to a full disk as I/O errors. */
export class DiskFullError extends UserError {}

const createLockedError = (path: string) =>
  new LockedError(`${path} is locked by another program: end its transaction`);

/** Whether `error` means that another connection holds a lock, so that a retry may succeed. */
export const isBusyError = (error: unknown): boolean =>
  error instanceof LockedError || (getErrorCode(error)?.startsWith('SQLITE_BUSY') ?? false);

/**
 * Creates the error for a driver binary that cannot be loaded. The prebuilt one may be missing or need a newer glibc.
 */
function createDriverError(error: unknown): UserError {
  const directory = dirname(createRequire(import.meta.url).resolve('better-sqlite3/package.json'));
  return new UserError(
    `cannot load the SQLite driver (${getErrorMessage(error).split('\n', 1)[0]}): ` +
      `install Python, make and g++, then build it with: cd ${shellQuote(directory)} && npm run build-release`,
  );
}

const createForeignFileError = (path: string) =>
  new UserError(`${path} is not a bscale database, and was not modified: move it, or set another BSCALE_HOME`);

/** Converts an SQLite or file system error to a `UserError` that names `path`. Returns any other error unchanged. */
export function toStorageError(error: unknown, path: string): unknown {
  const code = getErrorCode(error) ?? '';
  if (error instanceof UserError) return error;
  if (code === 'ERR_DLOPEN_FAILED' || code === 'MODULE_NOT_FOUND') return createDriverError(error);
  if (isBusyError(error)) return createLockedError(path);
  if (code === 'SQLITE_NOTADB') return createForeignFileError(path);
  if (/^(SQLITE_FULL|ENOSPC|EDQUOT)/.test(code)) return new DiskFullError(`cannot write ${path}: the disk is full`);
  if (code.startsWith('SQLITE_IOERR'))
    return new DiskFullError(`cannot use ${path}: disk I/O error; is the disk full?`);
  if (/^(SQLITE_(CORRUPT|READONLY|CANTOPEN|PERM)|E[A-Z]+$)/.test(code)) {
    return new UserError(`cannot use ${path}: ${getErrorMessage(error)}`);
  }
  return error;
}

import { hash } from 'node:crypto';
import { UserError } from '../../model/errors.ts';
import type { Environment, ProcessAttributes } from '../../model/job.ts';
import { Database } from './database.ts';
import { ENVIRONMENT_MIGRATIONS } from './schema.ts';

/** Returns a 132-bit digest of `text`. */
export const computeDigest = (text: string): string => hash('sha256', text, 'base64url').slice(0, 22);

/**
 * Stores each distinct environment and set of process attributes (umask, limits) that jobs inherit from submitters.
 * Modify the store only inside a write transaction on history.db, whose lock guards both files.
 */
export class EnvironmentStore {
  readonly #path: string;
  #connection: Database | undefined;
  /** The last loaded environment, which most jobs share with the previous job. Ids are never reused. */
  #lastLoaded: { id: number; json: string } | undefined;

  constructor(path: string) {
    this.#path = path;
  }

  get #db(): Database {
    this.#connection ??= new Database(this.#path, ENVIRONMENT_MIGRATIONS);
    return this.#connection;
  }

  /** Runs `callback` in one durable transaction. Its `save` parameter stores an environment and returns the id. */
  write<T>(callback: (save: (environment: Environment | ProcessAttributes) => number) => T): T {
    const db = this.#db;
    return db.writeDurably(() =>
      callback((environment) => {
        const variables = JSON.stringify(environment);
        const digest = computeDigest(variables);
        const existingId = db.getValue<number>('SELECT id FROM environments WHERE digest = ?', digest);
        return existingId ?? db.run('INSERT INTO environments (digest, variables) VALUES (?, ?)', digest, variables);
      }),
    );
  }

  /** Returns the JSON stored under `id`. */
  load(id: number): string {
    if (this.#lastLoaded?.id === id) return this.#lastLoaded.json;
    const json = this.#db.getValue<string>('SELECT variables FROM environments WHERE id = ?', id);
    if (!json) throw new UserError(`${this.#path} lacks a job's environment (id ${id}): restore that file`);
    this.#lastLoaded = { id, json };
    return json;
  }

  deleteAllExcept(ids: readonly number[]): void {
    this.#db.write(() =>
      this.#db.run('DELETE FROM environments WHERE id NOT IN (SELECT value FROM json_each(?))', JSON.stringify(ids)),
    );
  }

  compact(): void {
    this.#db.compact();
  }

  close(): void {
    this.#connection?.close();
  }
}

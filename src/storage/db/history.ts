import { Database } from './database.ts';
import { EnvironmentStore } from './environments.ts';
import { Home } from './home.ts';
import { HISTORY_MIGRATIONS } from './schema.ts';

/** The open databases of one BSCALE_HOME. */
export class History implements Disposable {
  readonly home: Home;
  readonly db: Database;
  readonly environments: EnvironmentStore;
  readonly #unprotect: () => void;

  constructor(home = new Home(), options?: { isExclusive: boolean }) {
    this.home = home.ensureDirectory();
    this.db = new Database(home.history, HISTORY_MIGRATIONS, options);
    this.environments = new EnvironmentStore(home.environments);
    this.#unprotect = home.protectDatabases();
  }

  close(): void {
    this.environments.close();
    this.db.close();
    this.#unprotect();
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

/** Opens the history for the duration of `callback`. */
export async function withHistory<T>(callback: (history: History) => T | Promise<T>, home?: Home): Promise<T> {
  using history = new History(home);
  return await callback(history);
}

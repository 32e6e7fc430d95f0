import QuickLRU from 'quick-lru';
import type { Environment } from '../../model/job.ts';

/** Returns the JSON stored under `id` in environments.db. */
export type EnvironmentLoader = (id: number) => string;

const MAX_CACHE_ENTRIES = 256;
const MAX_BASES = 8;
const MAX_DIFFERENCES = 8;

/**
 * Delta-encodes environments. A shell loop that adds jobs often changes one variable per job, and full copies would
 * cost kilobytes each.
 */
export class SharedEnvironments {
  readonly #decoderById = new QuickLRU<number, () => Environment>({ maxSize: MAX_CACHE_ENTRIES });
  /** The environments that are held in full, most recent first. */
  #bases: readonly Environment[] = [];

  /** Returns a function that returns the variables of the environment `id`. */
  getDecoder(id: number, loadEnvironment: EnvironmentLoader): () => Environment {
    return this.#decoderById.getOrInsertComputed(id, () => this.#encode(JSON.parse(loadEnvironment(id))));
  }

  #encode(variables: Environment): () => Environment {
    for (const base of this.#bases) {
      const changed = Object.entries(variables).filter(([name, value]) => base[name] !== value);
      const unset = Object.keys(base).filter((name) => !Object.hasOwn(variables, name));
      if (changed.length + unset.length <= MAX_DIFFERENCES) return createDecoder(base, changed, unset);
    }
    this.#bases = [variables, ...this.#bases].slice(0, MAX_BASES);
    return () => variables;
  }
}

/** Creates the decoder outside `#encode`, where a closure would retain the full environment. */
const createDecoder = (base: Environment, changed: [string, string][], unset: string[]) => (): Environment =>
  Object.fromEntries([...Object.entries(base).filter(([name]) => !unset.includes(name)), ...changed]);

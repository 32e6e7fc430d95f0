import type { Environment } from '../../model/job.ts';

/** Builds the `NAME=value` array that exec takes. The inherited part is cached, since a batch's jobs share it. */
export class EnvpBuilder {
  #inherited: Environment | undefined;
  #inheritedEntries: string[] = [];
  #indexByName = new Map<string, number>();

  /** Returns the entries of `inherited`, overridden by `added`. The caller may modify the result. */
  build(inherited: Environment, added: Environment): string[] {
    if (inherited !== this.#inherited) {
      const entries = Object.entries(inherited);
      this.#inherited = inherited;
      this.#inheritedEntries = entries.map(([name, value]) => `${name}=${value}`);
      this.#indexByName = new Map(entries.map(([name], index) => [name, index]));
    }
    const envp = this.#inheritedEntries.slice();
    for (const name in added) envp[this.#indexByName.get(name) ?? envp.length] = `${name}=${added[name]}`;
    return envp;
  }
}

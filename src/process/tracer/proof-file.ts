// If a tracer thread dies, alone or with the supervisor, the kernel kills every traced process (PTRACE_O_EXITKILL). The
// proof file then shows whether the attempt had had no side effect. The file is not synced, so it is invalid after a
// reboot.
import { closeSync, openSync, rmSync, writeSync } from 'node:fs';
import { tryCall } from '../../util/try-call.ts';
import { readSystemFile } from '../linux/procfs.ts';

const [PROVED, UNPROVED] = ['1', '0'];

export class ProofFile {
  readonly #path: string;
  #descriptor: number | undefined;

  constructor(path: string) {
    this.#path = path;
    // The attempt runs even on a full disk. Recovery treats a missing proof file as a possible side effect.
    this.#descriptor = tryCall(() => openSync(path, 'w', 0o600));
    this.write(true);
  }

  write(isProved: boolean): void {
    const descriptor = this.#descriptor;
    if (descriptor !== undefined && !tryCall(() => writeSync(descriptor, isProved ? PROVED : UNPROVED, 0)))
      this.remove();
  }

  remove(): void {
    const descriptor = this.#descriptor;
    if (descriptor === undefined) return;
    this.#descriptor = undefined;
    try {
      rmSync(this.#path, { force: true });
    } catch {
      tryCall(() => writeSync(descriptor, UNPROVED, 0));
    }
    tryCall(() => closeSync(descriptor));
  }
}

export const readProofFile = (path: string): boolean => readSystemFile(path) === PROVED;

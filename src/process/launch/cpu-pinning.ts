import { getAt } from '../../util/arrays.ts';
import { listThreadIds } from '../linux/procfs.ts';
import { bindLibcFunction } from './libc.ts';

const getAffinity = bindLibcFunction<[number, number, Buffer]>('sched_getaffinity(int, size_t, void *)');
const setAffinity = bindLibcFunction<[number, number, Buffer]>('sched_setaffinity(int, size_t, void *)');

const MASK_BYTES = 1024;
const THIS_THREAD = 0;

/** Maps each core to one of the CPUs that the supervisor may use, round-robin if there are more cores than CPUs. */
export class CpuPinning {
  readonly #allowedMask = Buffer.alloc(MASK_BYTES);
  readonly #cpus: number[];

  constructor() {
    getAffinity(THIS_THREAD, MASK_BYTES, this.#allowedMask);
    const isAllowed = (cpu: number) => getAt(this.#allowedMask, cpu >> 3) & (1 << (cpu & 7));
    this.#cpus = Array.from({ length: MASK_BYTES * 8 }, (_, cpu) => cpu).filter(isAllowed);
  }

  /** Calls `launch` with the affinity of `cores`, so that the child is pinned before its first instruction. */
  withAffinity<T>(cores: readonly number[], launch: () => T): T {
    setAffinity(THIS_THREAD, MASK_BYTES, this.#buildMask(cores));
    try {
      return launch();
    } finally {
      setAffinity(THIS_THREAD, MASK_BYTES, this.#allowedMask);
    }
  }

  moveProcesses(pids: readonly number[], cores: readonly number[]): void {
    const mask = this.#buildMask(cores);
    for (const threadId of pids.flatMap(listThreadIds)) setAffinity(threadId, MASK_BYTES, mask);
  }

  /** Builds the affinity mask of `cores`. A job that claims no core may use any CPU. */
  #buildMask(cores: readonly number[]): Buffer {
    if (cores.length === 0) return this.#allowedMask;
    const mask = Buffer.alloc(MASK_BYTES);
    for (const core of cores) {
      const cpu = getAt(this.#cpus, core % this.#cpus.length);
      mask[cpu >> 3] = getAt(mask, cpu >> 3) | (1 << (cpu & 7));
    }
    return mask;
  }
}

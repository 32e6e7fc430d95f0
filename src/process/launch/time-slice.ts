import { bindLibcFunction } from './libc.ts';

const syscall = bindLibcFunction<[number, number, Buffer, number, number]>('syscall(long, long, void *, long, long)');

const [SCHED_SETATTR, SCHED_GETATTR] = process.arch === 'x64' ? [314, 315] : [274, 275];
/** Offsets in struct sched_attr; see sched_setattr(2). */
const FIELD_OFFSET = { policy: 4, flags: 8, nice: 16, runtime: 24 };
const ATTR_BYTES = 48;
const SCHED_OTHER = 0;
const RESET_ON_FORK = 1n;
const MIN_SLICE_NS = 100_000n;

/**
 * Requests a short time slice for this thread only. Since Linux 6.12, the thread then preempts a busy CPU on wake-up,
 * without getting more CPU time overall. Older kernels ignore the request.
 */
export function requestShortTimeSlice(): void {
  const attributes = Buffer.alloc(ATTR_BYTES);
  if (syscall(SCHED_GETATTR, 0, attributes, ATTR_BYTES, 0) !== 0) return;
  // RESET_ON_FORK would also clear a priority that the user intended for the jobs.
  if (attributes.readUInt32LE(FIELD_OFFSET.policy) !== SCHED_OTHER || attributes.readInt32LE(FIELD_OFFSET.nice) < 0)
    return;
  attributes.writeBigUInt64LE(RESET_ON_FORK, FIELD_OFFSET.flags);
  attributes.writeBigUInt64LE(MIN_SLICE_NS, FIELD_OFFSET.runtime);
  syscall(SCHED_SETATTR, 0, attributes, 0, 0);
}

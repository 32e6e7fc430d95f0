import { closeSync } from 'node:fs';
import { bindLibcFunction } from '../launch/libc.ts';

const syscall = bindLibcFunction<[number, number, number, number]>('syscall(long, long, long, long)');
const getPeerName = bindLibcFunction<[number, Buffer, Int32Array]>('getpeername(int, void *, void *)');

const PIDFD_OPEN = 434;
const PIDFD_GETFD = 438;
/** The size of a socket address that has only a family field. */
const UNNAMED_ADDRESS_BYTES = 2;

/** Whether the peer of the Unix socket `fd` of `pid` has no address, which distinguishes a socketpair. */
export function hasUnnamedPeer(pid: number, fd: number): boolean {
  const pidDescriptor = syscall(PIDFD_OPEN, pid, 0, 0);
  const socket = pidDescriptor < 0 ? -1 : syscall(PIDFD_GETFD, pidDescriptor, fd, 0);
  const address = Buffer.alloc(128);
  const byteCount = Int32Array.of(address.length);
  const isUnnamed =
    socket >= 0 && getPeerName(socket, address, byteCount) === 0 && byteCount[0] === UNNAMED_ADDRESS_BYTES;
  for (const descriptor of [pidDescriptor, socket]) if (descriptor >= 0) closeSync(descriptor);
  return isUnnamed;
}

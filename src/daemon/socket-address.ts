import { closeSync, existsSync, mkdtempSync, openSync, rmSync, symlinkSync } from 'node:fs';

/** The socket's file name, in the home directory for the daemon and in the live directory for a batch. */
export const SOCKET_NAME = 'daemon.sock';

/** The maximum address length. Node silently truncates an address to 104 bytes on macOS and 108 on Linux. */
const MAX_ADDRESS_BYTES = 100;

/**
 * Returns an address for the socket in `directory`, whatever the length of its path. The address is valid until
 * `release`.
 */
export function acquireSocketAddress(directory: string): { address: string; release(): void } {
  const address = `${directory}/${SOCKET_NAME}`;
  if (Buffer.byteLength(address) <= MAX_ADDRESS_BYTES) return { address, release() {} };
  if (existsSync('/proc/self/fd')) {
    const descriptor = openSync(directory, 'r');
    return { address: `/proc/self/fd/${descriptor}/${SOCKET_NAME}`, release: () => closeSync(descriptor) };
  }
  const linkDirectory = mkdtempSync('/tmp/bscale-');
  symlinkSync(directory, `${linkDirectory}/target`);
  return {
    address: `${linkDirectory}/target/${SOCKET_NAME}`,
    release: () => rmSync(linkDirectory, { recursive: true }),
  };
}

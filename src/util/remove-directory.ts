import { chmod, opendir, rmdir, unlink } from 'node:fs/promises';

/** Removes `directory` one entry at a time. `fs.rm` starts every removal at once, which stalls the event loop. */
export async function removeDirectorySequentially(directory: string): Promise<void> {
  await removeTree(Buffer.from(directory));
}

/** Removes `directory` recursively. Paths are buffers, because a file name need not be UTF-8. */
async function removeTree(directory: Buffer): Promise<void> {
  // Some tools, such as Go, create read-only directories.
  await chmod(directory, 0o700);
  for await (const entry of await opendir(directory, { encoding: 'latin1' })) {
    const path = Buffer.concat([directory, Buffer.from(`/${entry.name}`, 'latin1')]);
    await (entry.isDirectory() ? removeTree(path) : unlink(path));
  }
  await rmdir(directory);
}

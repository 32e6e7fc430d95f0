import { readdirSync, readlinkSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { getDescriptorLink, readProcFile } from '../../process/linux/procfs.ts';
import { tryCall } from '../../util/try-call.ts';

/**
 * The minimum size of a tracked input file. A smaller file is read in a few calls, long before it has been processed.
 */
const MIN_INPUT_BYTES = 256 * 1024;
const MAX_PROCESSES = 8;
const MAX_DESCRIPTORS = 32;
/** The maximum number of reads between two searches for an input file, which back off while they fail. */
const MAX_SEARCH_INTERVAL = 16;
/** O_ACCMODE: the bits of open(2)'s flags that are 0 for a read-only file. */
const ACCESS_MODE = 0o3;

interface OpenFile {
  readonly pid: number;
  readonly descriptor: string;
  readonly path: string;
  readonly bytes: number;
}

/** Tracks a job's offset in its largest input file. Requires Linux's /proc; see proc_pid_fdinfo(5). */
export class InputPosition {
  readonly #getPids: () => Iterable<number>;
  #input: OpenFile | undefined;
  #searchInterval = 0;
  #readsUntilSearch = 0;

  constructor(getPids: () => Iterable<number>) {
    this.#getPids = getPids;
  }

  readFraction(): number | undefined {
    this.#input ??= this.#searchIfDue();
    if (!this.#input) return undefined;
    const position = readFileOffset(this.#input);
    const { bytes } = this.#input;
    if (position === undefined) this.#input = undefined;
    // The offset stays 0 if the program maps its input, and equals `bytes` if it reads the whole file at once.
    return position && position < bytes ? position / bytes : undefined;
  }

  #searchIfDue(): OpenFile | undefined {
    if (this.#readsUntilSearch-- > 0) return undefined;
    this.#readsUntilSearch = this.#searchInterval;
    this.#searchInterval = Math.min(MAX_SEARCH_INTERVAL, 2 * this.#searchInterval + 1);
    const inputs = [...this.#getPids()].slice(0, MAX_PROCESSES).flatMap(findInputFiles);
    return inputs.sort((a, b) => b.bytes - a.bytes)[0];
  }
}

/** Returns the stdin of `pid` and the open files named in its arguments, which excludes libraries and caches. */
function findInputFiles(pid: number): OpenFile[] {
  const descriptors = tryCall(() => readdirSync(`/proc/${pid}/fd`)) ?? [];
  const commandLine = readProcFile(pid, 'cmdline', 'utf8') ?? '';
  const getInputFile = (descriptor: string): OpenFile | undefined => {
    const link = getDescriptorLink(pid, descriptor);
    const path = readlinkSync(link);
    if (!path.startsWith('/') || !(descriptor === '0' || commandLine.includes(`${basename(path)}\0`))) return undefined;
    const stats = statSync(link);
    const file = { pid, descriptor, path, bytes: stats.size };
    return stats.isFile() && stats.size >= MIN_INPUT_BYTES && readFileOffset(file) !== undefined ? file : undefined;
  };
  return descriptors
    .filter((descriptor) => descriptor !== '1' && descriptor !== '2' && Number(descriptor) < MAX_DESCRIPTORS)
    .flatMap((descriptor) => tryCall(() => getInputFile(descriptor)) ?? []);
}

/** Returns the file offset of `descriptor`, or undefined unless it still refers to `path` and is read-only. */
function readFileOffset({ pid, descriptor, path }: OpenFile): number | undefined {
  if (tryCall(() => readlinkSync(getDescriptorLink(pid, descriptor))) !== path) return undefined;
  const [, position, flags] =
    /^pos:\s*(\d+)\nflags:\s*(\d+)/.exec(readProcFile(pid, `fdinfo/${descriptor}`) ?? '') ?? [];
  return flags && (Number.parseInt(flags, 8) & ACCESS_MODE) === 0 ? Number(position) : undefined;
}

// Edits the config file line by line, to preserve the user's comments and line order.
import { existsSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { getErrorMessage, UserError } from '../model/errors.ts';
import { RESOURCES } from '../model/values.ts';
import { waitForLock } from '../storage/db/lock.ts';
import { formatPairs, normalizeOptionName, parseConfigLine, readConfigLines } from './config-file.ts';

const HEADING = '# Defaults for bscale, named like its options. See: bscale config --help';
const LOCK_TIMEOUT_SECONDS = 10;

export function setConfigEntry(lines: readonly string[], name: string, text: string): string[] {
  if (/[#\r\n]/.test(text)) throw new UserError(`${name}: the config file cannot hold a value with # or a newline`);
  if (name === 'resource') {
    const counts = RESOURCES.read(text) ?? {};
    const remainingLines = Object.keys(counts).reduce(removeConfigResource, [...lines]);
    return appendLines(remainingLines, ...formatPairs(counts).map((pair) => `resource = ${pair}`));
  }
  const index = lines.findIndex((line) => getEntryName(line) === name);
  const line = `${name} = ${text}${getTrailingComment(lines[index] ?? '')}`;
  return index < 0 ? appendLines(lines, line) : removeConfigEntry(lines, name).toSpliced(index, 0, line);
}

/**
 * Removes the entry `name` from `lines`. `name` need not be a known setting, so that a misspelled line can be removed.
 */
export const removeConfigEntry = (lines: readonly string[], name: string): string[] =>
  lines.filter((line) => getEntryName(line) !== normalizeOptionName(name));

export function removeConfigResource(lines: readonly string[], resource: string): string[] {
  return lines.flatMap((line) => {
    const counts = getEntryName(line) === 'resource' ? RESOURCES.read(parseConfigLine(line)?.text ?? '') : undefined;
    if (!counts || !Object.hasOwn(counts, resource)) return line;
    const pairs = formatPairs(counts).filter((pair) => !pair.startsWith(`${resource}=`));
    return pairs.length === 0 ? [] : `resource = ${pairs.join(',')}${getTrailingComment(line)}`;
  });
}

/** Reads, edits and writes the file under a lock, so that concurrent edits are not lost. */
export async function editConfigFile(path: string, edit: (lines: string[]) => readonly string[]): Promise<void> {
  const lock = await waitForLock(`${path}.lock`, LOCK_TIMEOUT_SECONDS);
  if (!lock)
    throw new UserError(
      `cannot write ${path}: another bscale config process has held its lock for ${LOCK_TIMEOUT_SECONDS} s`,
    );
  try {
    const before = readConfigLines(path);
    const after = edit(before);
    if (after.join('\n') !== before.join('\n')) writeConfigLines(path, after);
  } finally {
    lock.release();
  }
}

/** Replaces the file atomically, so that no reader sees a partial file. A symlink at `path` is preserved. */
function writeConfigLines(path: string, lines: readonly string[]): void {
  const target = existsSync(path) ? realpathSync(path) : path;
  const temporaryPath = `${target}.${process.pid}`;
  try {
    const mode = statSync(target, { throwIfNoEntry: false })?.mode;
    writeFileSync(temporaryPath, lines.map((line) => `${line}\n`).join(''), { mode });
    renameSync(temporaryPath, target);
  } catch (error) {
    if (existsSync(temporaryPath)) rmSync(temporaryPath);
    throw new UserError(`cannot write ${path}: ${getErrorMessage(error)}`);
  }
}

const appendLines = (lines: readonly string[], ...newLines: string[]) => [
  ...(lines.length > 0 ? lines : [HEADING]),
  ...newLines,
];
const getEntryName = (line: string) => normalizeOptionName(parseConfigLine(line)?.name ?? '');
const getTrailingComment = (line: string) => /\s*#.*/.exec(line)?.[0] ?? '';

import { resolve } from 'node:path';
import { type Command, type JobSpec, mergeFields } from '../../model/job.ts';
import { parseSimpleCommands, splitPlainCommand } from '../../shell/parser.ts';
import { tryStat } from '../../util/try-stat.ts';

const MAX_ARGS = 64;
const MAX_COMMAND_LENGTH = 8192;
/** The timeout for reading file sizes. Jobs that are not processed in time get no `inputBytes`. */
const TIMEOUT_MS = 1000;

/** Matches options that name an output file. That file's size comes from an earlier run, so it is not counted. */
const OUTPUT_OPTION = /^(-o|of|--out(put)?([-_]?file)?)$/;

/** Sets `inputBytes` to the total size of the files in each job's command, if there are any and it is not set yet. */
export function addInputSizes(jobs: readonly JobSpec[], cwd: string, timeoutMs = TIMEOUT_MS): JobSpec[] {
  // `performance` would load modules and slow every `add`, so the deadline uses `process.uptime`.
  const deadline = process.uptime() + timeoutMs / 1000;
  const sizesByPath = new Map<string, number | undefined>();
  return jobs.map((job) => {
    if (job.inputBytes !== undefined || process.uptime() >= deadline) return job;
    let inputBytes: number | undefined;
    for (const arg of new Set(findInputCandidates(job.command))) {
      const size = sizesByPath.getOrInsertComputed(resolve(cwd, job.cwd ?? '', arg), getFileSize);
      if (size !== undefined) inputBytes = (inputBytes ?? 0) + size;
    }
    return inputBytes === undefined ? job : mergeFields(job, { inputBytes });
  });
}

function findInputCandidates(command: Command): string[] {
  if (typeof command !== 'string') return findInputArgs(command);
  const text = command.slice(0, MAX_COMMAND_LENGTH);
  const plainWords = splitPlainCommand(text);
  if (plainWords) return findInputArgs(plainWords);
  return parseSimpleCommands(text).flatMap(({ words, redirections }) => [
    ...findInputArgs(words.map(({ text }) => text)),
    ...redirections.filter(({ operator }) => operator === '<').map(({ target }) => target.text),
  ]);
}

/** Returns the elements of `args` that may name input files. `args[0]` is the program. */
function findInputArgs(args: readonly string[]): string[] {
  const candidates: string[] = [];
  for (const [index, arg] of args.slice(1, MAX_ARGS).entries()) {
    if (OUTPUT_OPTION.test(args[index] ?? '')) continue;
    const [, option = '', value] = /^([\w-]+)=(.+)/s.exec(arg) ?? [];
    if (!arg.startsWith('-')) candidates.push(arg);
    if (value && !OUTPUT_OPTION.test(option)) candidates.push(value);
  }
  return candidates;
}

function getFileSize(path: string): number | undefined {
  const stats = tryStat(path);
  return stats?.isFile() ? stats.size : undefined;
}

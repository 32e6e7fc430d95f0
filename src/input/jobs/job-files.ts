import { accessSync, constants, readdirSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { validateJobCount } from '../../model/batch.ts';
import { createValueError, UserError } from '../../model/errors.ts';
import type { JobSpec } from '../../model/job.ts';
import { LIMITS } from '../../model/limits.ts';
import { listDependencyReferences } from '../../model/name-patterns.ts';
import { HEAP_BYTES_PER, validateHeapUsage } from '../../util/heap-limit.ts';
import { tryStat } from '../../util/try-stat.ts';
import { findHeader, hasField } from '../text/headers.ts';
import { type InputChunk, isPipeOrTerminal, type StreamOptions } from '../text/input-stream.ts';
import { streamRecords } from '../text/record-stream.ts';
import {
  createSource,
  getInputName,
  hasByteLineEndings,
  type ReadOptions,
  readBytes,
  type Source,
} from '../text/source.ts';

export interface JobFileOptions extends ReadOptions, StreamOptions {
  /** Called with the bytes of each regular file. */
  readonly onFile?: (path: string, bytes: Buffer) => void;
}

interface JobFileFormat {
  readonly extensions: readonly string[];
  /** Detects the format when the extension does not, so that the file is never run as shell lines. */
  readonly matchesContent: (prefix: string) => boolean;
  /** Whether a text with this prefix has one job per line, so that it can be streamed. */
  readonly hasJobPerLine?: (prefix: string) => boolean;
  readonly loadParser: () => Promise<(source: Source, options: ReadOptions) => JobSpec[] | Promise<JobSpec[]>>;
}

/** The length of the prefix from which the format is detected. */
const DETECTION_BYTES = 1 << 16;

const FORMATS: Record<string, JobFileFormat> = {
  json: {
    extensions: ['json', 'jsonl', 'ndjson', 'jsonc'],
    matchesContent: (prefix) => /^(\{\s*"[^"\n]*"\s*:|\[\s*\{|\[\s*"[^"\n]*"\s*,|\[\s*\n|\["|\[\]\s*$)/.test(prefix),
    hasJobPerLine: (prefix) => /^\{.*\}[ \t\r]*\n/.test(prefix),
    loadParser: async () => (await import('./documents.ts')).parseJsonJobs,
  },
  yaml: {
    extensions: ['yaml', 'yml'],
    matchesContent: (prefix) => /^(---|%YAML|- |-\n|(jobs|name|command|x-[\w-]+):\s)/i.test(prefix),
    loadParser: async () => (await import('./documents.ts')).parseYamlJobs,
  },
  csv: {
    extensions: ['csv', 'tsv'],
    matchesContent: (prefix) =>
      findHeader(prefix, hasField('command'))?.fields.every((field) => /^[\w#:.()]*$/.test(field)) ?? false,
    loadParser: async () => (await import('./csv.ts')).parseCsvJobs,
  },
  text: {
    extensions: [],
    matchesContent: () => true,
    hasJobPerLine: (prefix) => prefix !== '',
    loadParser: async () => (await import('./text.ts')).parseTextJobs,
  },
};

/** Reads the jobs of files, directories and `-`, in the order of `paths`. */
export async function readJobFiles(paths: readonly string[], options: JobFileOptions = {}): Promise<JobSpec[]> {
  const batches: JobSpec[][] = [];
  let jobCount = 0;
  for (const path of paths) {
    if (path !== '-' && tryStat(path)?.isDirectory()) {
      batches.push(listExecutableJobs(path));
    } else {
      const bytes = await readBytes(path);
      if (path !== '-' && !isPipeOrTerminal(path)) options.onFile?.(path, bytes);
      batches.push(await parseJobSource(await createSource(path, bytes, options), options));
    }
    jobCount += batches.at(-1)?.length ?? 0;
    validateJobCount(jobCount);
  }
  return requireJobs(batches.flat(), paths);
}

/** Like `readJobFiles`, but a pipe with one job per line may be read in chunks. */
export async function* streamJobFiles(
  paths: readonly string[],
  options: JobFileOptions,
): AsyncGenerator<InputChunk<JobSpec>> {
  const [path = '-'] = paths;
  if (!options.streams || paths.length > 1 || !isPipeOrTerminal(path)) {
    return yield { items: await readJobFiles(paths, options), isLast: true };
  }
  let format: JobFileFormat | undefined;
  const recordFormat = {
    delimiter: '\n',
    isSplittable(bytes: Buffer) {
      const text = bytes.toString('utf8', 0, DETECTION_BYTES);
      const detectedFormat = detectFormat({ extension: '', text }, options.format);
      // A script may be recognisable only from a later line, so it is read whole before any line runs.
      const isScript = text.startsWith('#!') && options.format === undefined;
      if (hasByteLineEndings(bytes) && !isScript && detectedFormat.hasJobPerLine?.(skipLeadingComments(text)))
        format = detectedFormat;
      return format !== undefined;
    },
    async parse(bytes: Buffer, isCompleteInput: boolean) {
      const source = await createSource(path, bytes, options);
      if (isCompleteInput) return requireJobs(await parseJobSource(source, options), paths);
      return source.text.trim() === '' ? [] : parseJobSource(source, options, format);
    },
  };
  yield* bufferUntilDependenciesRead(streamRecords(path, recordFormat, options));
}

/** Buffers jobs while any of them depends on a job that has not been read yet. */
async function* bufferUntilDependenciesRead(
  chunks: AsyncIterable<InputChunk<JobSpec>>,
): AsyncGenerator<InputChunk<JobSpec>> {
  const [seenNames, missingNames] = [new Set<string>(), new Set<string>()];
  const bufferedJobs: JobSpec[] = [];
  for await (const { items, ...chunkStatus } of chunks) {
    for (const job of items) {
      validateJobCount(bufferedJobs.push(job));
      if (job.name !== undefined) seenNames.add(job.name);
      missingNames.delete(job.name ?? '');
      for (const name of listDependencyReferences(job)) if (!seenNames.has(name)) missingNames.add(name);
    }
    if (missingNames.size === 0 || chunkStatus.isLast) yield { items: bufferedJobs.splice(0), ...chunkStatus };
  }
}

async function parseJobSource(source: Source, options: ReadOptions, format = detectFormat(source, options.format)) {
  // The jobs are not counted yet, but parsing stops at `LIMITS.batchJobs`.
  const maxHeapBytes = LIMITS.batchJobs * HEAP_BYTES_PER.job;
  validateHeapUsage(Math.min(source.text.length * HEAP_BYTES_PER.jobFileByte, maxHeapBytes), source.name);
  const parseJobs = await format.loadParser();
  return handleShellExpansions(await parseJobs(source, options), options);
}

function requireJobs(jobs: JobSpec[], paths: readonly string[]): JobSpec[] {
  if (jobs.length > 0) return jobs;
  throw new UserError(`${paths.map(getInputName).join(', ')}: the batch is empty: expected at least one job, got none`);
}

/** Returns the prefix of `text` without its leading comments and empty lines. */
const skipLeadingComments = (text: string) => text.slice(0, DETECTION_BYTES).replace(/^(\s|#.*)+/, '');

function detectFormat({ extension, text }: Omit<Source, 'name'>, formatName: string | undefined): JobFileFormat {
  const prefix = skipLeadingComments(text);
  const formats = Object.entries(FORMATS);
  const requestedExtension = formatName ?? extension;
  const entry =
    formats.find(([name, { extensions }]) => name === formatName || extensions.includes(requestedExtension)) ??
    formats.find(([, { matchesContent }]) => formatName === undefined && matchesContent(prefix));
  if (!entry) throw createValueError('--format', 'text, json, jsonl, yaml or csv', formatName);
  return entry[1];
}

/** Expands a leading `~` in `cwd` and warns about variables in `env`, because no shell expands these fields. */
function handleShellExpansions(jobs: JobSpec[], { notify }: ReadOptions): JobSpec[] {
  const warnedNames = new Set<string>();
  for (const { env = {}, origin } of jobs) {
    for (const [name, value] of Object.entries(env)) {
      if (warnedNames.has(name) || !/\$(?:[A-Z_][A-Z\d_]*\b|\{\w+\})/.test(value)) continue;
      warnedNames.add(name);
      // The variable's value is omitted from the message, since the value may be a secret.
      notify?.(
        `${origin}: env: the $ in the value of ${name} is literal: to expand a variable, set ${name} in the command`,
      );
    }
  }
  return jobs.map((job) => (job.cwd && /^~(\/|$)/.test(job.cwd) ? { ...job, cwd: homedir() + job.cwd.slice(1) } : job));
}

function listExecutableJobs(directory: string): JobSpec[] {
  const isExecutableFile = (path: string) => {
    try {
      accessSync(path, constants.X_OK);
      return statSync(path).isFile();
    } catch {
      return false;
    }
  };
  const jobs = readdirSync(directory)
    .sort()
    .filter((name) => !name.startsWith('.') && isExecutableFile(resolve(directory, name)))
    .map((name) => ({ name, command: [resolve(directory, name)], origin: `${directory}/${name}` }));
  if (jobs.length === 0) throw new UserError(`${directory}: the batch is empty: expected executable files, got none`);
  return jobs;
}

// Implements GNU parallel's `--results`: the files that hold each job's output and sequence number.
import { createReadStream, existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { compileLabel } from '../input/template/compile.ts';
import { hasArgumentGrouping } from '../input/template/groups.ts';
import { findPlaceholders } from '../input/template/placeholders.ts';
import type { ArgumentRow } from '../input/template/rows.ts';
import type { TemplateOptions } from '../input/template/template.ts';
import { getErrorMessage, UserError } from '../model/errors.ts';
import type { JobState } from '../model/job-event.ts';
import { validateUserPath } from '../util/user-path.ts';

const MAX_FILE_NAME_BYTES = 255;
const NAME_ESCAPES: Record<string, string> = { '\\': '\\\\', '\t': '\\t', '/': '\\_' };

/** Returns a function that computes a job's results path from the `--results` value. A directory ends in a slash. */
export function compileResultsPath(template: string, names: readonly string[], options: TemplateOptions) {
  if (/\.(csv|tsv|json)$/.test(template))
    throw new UserError(`--results: expected a directory, got ${template}: to export a table, use bscale sql`);
  const compileOptions = { ...options, names };
  if (findPlaceholders(template, compileOptions).length > 0) return compileLabel(template, compileOptions, '--results');
  if (options.pipe) throw new UserError('--results: with --pipe, expected {#} in the path, to separate the jobs');
  return ({ values }: ArgumentRow) => {
    const columnCount = names.length || (hasArgumentGrouping(options) ? 1 : values.length);
    const segments = values.map((value, index) => ({
      group: Math.floor(index / columnCount),
      name: names[index % columnCount] ?? String((index % columnCount) + 1),
      value,
    }));
    segments.sort((a, b) => a.group - b.group || Number(a.name) - Number(b.name) || (a.name < b.name ? -1 : 1));
    return [template, ...segments.flatMap(({ name, value }) => [name, value].map(toFileName)), ''].join('/');
  };
}

function toFileName(value: string): string {
  const name = value.replace(/[\\\t/]/g, (character) => NAME_ESCAPES[character] ?? '');
  return name.slice(0, new TextEncoder().encodeInto(name, new Uint8Array(MAX_FILE_NAME_BYTES)).read);
}

const getResultPaths = (path: string) =>
  path.endsWith('/')
    ? { stdout: `${path}stdout`, stderr: `${path}stderr`, sequence: `${path}seq` }
    : { stdout: path, stderr: `${path}.err`, sequence: `${path}.seq` };

export const hasResultFiles = (path: string): boolean => existsSync(getResultPaths(path).stdout);

export async function writeResultFiles(path: string, sequence: number, { output }: JobState): Promise<void> {
  const paths = getResultPaths(path);
  try {
    await mkdir(dirname(paths.stdout), { recursive: true });
    await writeFile(validateUserPath(paths.sequence), String(sequence));
    // `stdout` is written last, since it marks the job as done.
    for (const stream of ['stderr', 'stdout'] as const) {
      const content = output && existsSync(output[stream]) ? createReadStream(output[stream]) : '';
      await writeFile(validateUserPath(paths[stream]), content);
    }
  } catch (error) {
    throw new UserError(`--results: cannot write ${paths.stdout}: ${getErrorMessage(error)}`);
  }
}

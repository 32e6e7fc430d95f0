// A kill removes or truncates the file of a job's `> FILE`, so it is unsafe if another job may expect that file.
import { basename, dirname } from 'node:path';
import type { PreemptionBlocker } from '../../model/attempt.ts';
import type { CommandJob } from '../../model/job.ts';
import { splitIntoChunks } from '../../util/arrays.ts';
import { findRedirectPath } from './output-redirect.ts';
import type { UnfinishedJobs } from './runner-host.ts';

const JOBS_PER_CHUNK = 256;
const WORD_SEPARATOR = /[\s|&;<>()=`]+/;
/** A wildcard, bracket expression or brace expansion. In `$?` and `$*`, the character is no wildcard. */
const WILDCARD = /(?<!\$)[*?]|\[[^[\]]+\]|\{[^{}]*(?:,|\.\.)[^{}]*\}/;
const WILDCARD_OR_VARIABLE = new RegExp(String.raw`${WILDCARD.source}|\$\w+|\$\{\w+\}`);
const LITERAL_DIRECTORY = /^(?!\.\.?$)[^$~*?[{]+$/;

const removeQuotes = (text: string) => text.replace(/['"\\]/g, '');

const getSearchText = ({ command, stdin = '', ownEnv = {} }: CommandJob): string =>
  removeQuotes([command, stdin, Object.values(ownEnv)].flat().join(' '));

/** Finds the jobs that name a file, in an index that is rebuilt only after jobs have been added or edited. */
export class SharedRedirects {
  #indexedRevision: number | undefined;
  /** The jobs' search texts in chunks, stored in buffers, which are outside the heap and fast to search. */
  #chunks: { readonly ids: readonly number[]; readonly text: Buffer }[] = [];
  /** Maps a directory's name, or an empty string for any directory, to the file name globs and the jobs using each. */
  readonly #globsByDirectory = new Map<string, Map<string, number[]>>();

  /** Returns a blocker if another of `jobs` names the file that `job` redirects to, literally or by a glob. */
  findBlocker(job: CommandJob, jobs: UnfinishedJobs | undefined): PreemptionBlocker | undefined {
    const path = jobs && findRedirectPath(job);
    if (!jobs || !path) return undefined;
    if (this.#indexedRevision !== jobs.revision) this.#buildIndex(jobs);
    const id = this.#listReferringIds(removeQuotes(path), jobs).find((id) => id !== job.id && jobs.getJob(id));
    return id === undefined
      ? undefined
      : { reason: 'changed-file', detail: `openat ${path}, which job ${id} names too` };
  }

  #buildIndex(jobs: UnfinishedJobs): void {
    this.#indexedRevision = jobs.revision;
    this.#globsByDirectory.clear();
    this.#chunks = splitIntoChunks(jobs.listJobs(), JOBS_PER_CHUNK).map((chunk) => {
      const texts = new Map(chunk.map((job) => [job.id, getSearchText(job)]));
      for (const [id, text] of texts) if (WILDCARD.test(text)) this.#indexGlobs(id, text);
      return { ids: [...texts.keys()], text: Buffer.from([...texts.values()].join('\n')) };
    });
  }

  #indexGlobs(id: number, text: string): void {
    for (const word of text.split(WORD_SEPARATOR)) {
      const [glob = '', directory = ''] = word.split('/').reverse();
      if (!WILDCARD.test(glob)) continue;
      const globs = this.#globsByDirectory.getOrInsert(LITERAL_DIRECTORY.test(directory) ? directory : '', new Map());
      globs.getOrInsert(glob, []).push(id);
    }
  }

  /**
   * Lists the ids of the jobs that refer to `path`. The result may include jobs that have ended since the index was
   * built.
   */
  *#listReferringIds(path: string, jobs: UnfinishedJobs): Generator<number> {
    const name = basename(path);
    const namePattern = new RegExp(`(?<![\\w.])${RegExp.escape(name)}(?![\\w.])`);
    for (const { ids, text } of this.#chunks) {
      if (!text.includes(name) || !namePattern.test(text.toString())) continue;
      for (const job of ids.flatMap((id) => jobs.getJob(id) ?? []))
        if (namePattern.test(getSearchText(job))) yield job.id;
    }
    for (const directory of ['', basename(dirname(path))])
      for (const [glob, ids] of this.#globsByDirectory.get(directory) ?? []) if (mayMatchGlob(name, glob)) yield* ids;
  }
}

/** Whether `name` has the literal parts of `glob` in order. A wildcard or a variable may stand for any text. */
function mayMatchGlob(name: string, glob: string): boolean {
  const [prefix = '', ...parts] = glob.split(WILDCARD_OR_VARIABLE);
  const suffix = parts.pop() ?? '';
  if (!name.startsWith(prefix) || !name.endsWith(suffix)) return false;
  let offset = prefix.length;
  return parts.every((part) => {
    const index = name.indexOf(part, offset);
    offset = index + part.length;
    return index >= 0;
  });
}

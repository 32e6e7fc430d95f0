// Reads the jobs of JSON and YAML files. Each format's library is loaded only for a file of that format.
import { validateJobCount } from '../../model/batch.ts';
import { createValueError } from '../../model/errors.ts';
import type { JobSpec } from '../../model/job.ts';
import { LIMITS } from '../../model/limits.ts';
import { toFieldName } from '../text/headers.ts';
import type { Source } from '../text/source.ts';
import type { TreeDocument } from '../text/trees.ts';
import { parseJob } from './job-record.ts';

export async function parseJsonJobs(source: Source): Promise<JobSpec[]> {
  const { parseJsonTrees } = await import('../text/json-trees.ts');
  return parseDocumentJobs(source.name, parseJsonTrees(source, LIMITS.batchJobs), true);
}

export async function parseYamlJobs(source: Source): Promise<JobSpec[]> {
  const { parseYamlTrees } = await import('../text/yaml-trees.ts');
  return parseDocumentJobs(source.name, parseYamlTrees(source), false);
}

/** Returns the jobs of `documents`. With `allowsCommands`, a document may be a bare command, as in JSON Lines. */
function parseDocumentJobs(name: string, documents: Iterable<TreeDocument>, allowsCommands: boolean): JobSpec[] {
  const jobs: JobSpec[] = [];
  for (const { root, firstLine, itemLines } of documents) {
    const list = allowsCommands && typeof root === 'string' ? [root] : findJobList(name, root);
    if (!Array.isArray(list)) throw createValueError(`${name}:${firstLine}`, 'a list of jobs', list);
    validateJobCount(jobs.length + list.length);
    const lines = itemLines.get(list);
    for (const [index, value] of list.entries())
      jobs.push(parseJob({ value, origin: `${name}:${lines?.[index] ?? firstLine}` }));
  }
  return jobs;
}

/** Returns the job list of `root`: a list, a map with `jobs` and optional `x-` keys, or a single job. */
function findJobList(name: string, root: TreeDocument['root']) {
  if (root === null || typeof root !== 'object' || Array.isArray(root)) return root ?? [];
  const keys = Object.keys(root);
  const jobsKey = keys.find((key) => toFieldName(key) === 'jobs');
  if (jobsKey === undefined) return [root];
  const unknownKey = keys.find((key) => key !== jobsKey && !key.startsWith('x-') && key !== '$schema');
  if (unknownKey !== undefined)
    throw createValueError(name, 'only "jobs" and keys that start with "x-" at the top', unknownKey);
  return root[jobsKey] ?? [];
}

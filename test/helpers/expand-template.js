import { streamTemplateJobs } from '../../src/input/template/template.ts';

/** Returns the jobs of a template, without streaming. */
export async function expandTemplate(args, options = {}) {
  const { items, error } = (await streamTemplateJobs(args, options).next()).value;
  if (error) throw error;
  return items;
}

import { validateJobCount } from '../../model/batch.ts';
import { UserError } from '../../model/errors.ts';
import type { JobSpec } from '../../model/job.ts';
import { iterateLines, type ReadOptions, type Source } from '../text/source.ts';
import { createScriptDetector } from './script-detector.ts';

/** Parses one shell command per line. Trailing comments are left for the shell to remove. */
export function parseTextJobs(source: Source, { format }: ReadOptions = {}): JobSpec[] {
  const { name, text } = source;
  const validateLine = format === 'text' ? undefined : createScriptDetector(source);
  const jobs: JobSpec[] = [];
  for (const [line, lineNumber] of iterateLines(text)) {
    const content = line.trim();
    if (content === '' || content.startsWith('#')) continue;
    const origin = `${name}:${lineNumber}`;
    const endsInEscape = content.endsWith('\\') && /(^|[^\\])\\(\\\\)*$/.test(content);
    if (endsInEscape) throw new UserError(`${origin}: the line ends in a backslash, but each line is a separate job`);
    if (content.startsWith('\x1b') || content.startsWith('```'))
      throw new UserError(`${origin}: expected a command, got a terminal colour code or a Markdown fence: remove it`);
    if (content.includes('\r'))
      throw new UserError(`${origin}: unexpected carriage return: the file has mixed line endings`);
    validateLine?.(content, lineNumber);
    validateJobCount(jobs.push({ command: content, origin }));
  }
  return jobs;
}

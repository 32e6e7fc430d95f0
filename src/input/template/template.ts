import { SLOT } from '../../model/claims.ts';
import { UserError } from '../../model/errors.ts';
import { type JobSpec, mergeFields } from '../../model/job.ts';
import { formatCommand } from '../../shell/quoting.ts';
import type { InputChunk } from '../text/input-stream.ts';
import { type ListOptions, readArgumentRows } from './argument-lists.ts';
import { type BlockOptions, readBlocks } from './blocks.ts';
import {
  type CompileOptions,
  compileCommand,
  compileLabel,
  IN_GLOB,
  joinCommandTokens,
  type Renderer,
} from './compile.ts';
import { createArgumentGrouper, hasArgumentGrouping, repeatsTokensPerRow } from './groups.ts';
import { findPlaceholders, findReferencedColumns, isAllArgumentsPlaceholder } from './placeholders.ts';
import type { ArgumentRow } from './rows.ts';
import { findCommandEnd } from './separators.ts';

/** The job fields that an option of the same name sets from templates. */
type TemplatedFields = Pick<JobSpec, 'name' | 'cwd' | 'after' | 'afterAny' | 'inputs' | 'outputs'>;

export interface TemplateOptions extends ListOptions, BlockOptions, TemplatedFields, Omit<CompileOptions, 'names'> {
  /** A template for the label of each job's lines of output. */
  readonly tagstring?: string;
  /** Called with the arguments of each job, and the names of their columns. */
  readonly onRow?: (row: ArgumentRow, names: readonly string[], jobNumber: number) => void;
}

/** The job fields that are one template, with the keys of their options. */
const TEXT_FIELDS = [
  ['outputLabel', 'tagstring'],
  ['name', 'name'],
  ['cwd', 'cwd'],
] as const;

/** The job fields that are lists of templates, with their flags and quoting contexts. */
const LIST_FIELDS = [
  ['after', '--after'],
  ['afterAny', '--after-any'],
  ['inputs', '--inputs', IN_GLOB],
  ['outputs', '--outputs', IN_GLOB],
] as const;

/**
 * The maximum number of arguments stored per job. A job with more is not part of a parameter sweep, and its arguments
 * would take several times the space of its command.
 */
const MAX_RECORDED_ARGUMENTS = 100;

/** Yields one job for each combination of arguments, as GNU parallel does for `gzip {} ::: a b`. */
export async function* streamTemplateJobs(
  args: readonly string[],
  options: TemplateOptions,
): AsyncGenerator<InputChunk<JobSpec>> {
  const end = findCommandEnd(args);
  const [words, listArgs] = [args.slice(0, end), args.slice(end)];
  if (options.pipe) return yield* streamBlockJobs(words, listArgs, options);

  let template: ReturnType<typeof compileJobTemplate> | undefined;
  const listOptions = { ...options, referencedColumns: findReferencedColumns(words.join(' ')) };
  for await (const { names, items, isLast, error: inputError } of readArgumentRows(listArgs, listOptions)) {
    // A chunk without rows may have no column names either.
    if (!template && items.length === 0 && options.header) {
      yield { items: [], isLast, error: inputError };
      continue;
    }
    template ??= compileJobTemplate(words, names, options);
    const jobs: JobSpec[] = [];
    try {
      // In GNU parallel, a placeholder for a column that the row lacks is empty.
      for (const row of template.groupRows?.(items, isLast) ?? items)
        jobs.push(template.createJob(options.joinsWords ? { maxValueCount: Infinity, ...row } : row));
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      return yield { items: jobs, isLast: true, error };
    }
    yield { items: jobs, isLast, error: inputError };
  }
}

async function* streamBlockJobs(words: readonly string[], listArgs: readonly string[], options: TemplateOptions) {
  const [separator = '::::', path = '-', ...extraArgs] = listArgs;
  if (separator !== '::::' || extraArgs.length > 0)
    throw new UserError('--pipe reads standard input or one --arg-file, and accepts no other argument list');
  if (words.join('') === '')
    throw new UserError('--pipe: expected a command, which gets each block as its standard input');
  const { createJob } = compileJobTemplate(words, [], options);
  let blockNumber = 0;
  for await (const { items, isLast } of readBlocks(path, options)) {
    const jobs = items.map(({ path: stdin, bytes: inputBytes }) =>
      mergeFields(createJob({ values: [], origin: `block ${++blockNumber}` }), { stdin, inputBytes }),
    );
    yield { items: jobs, isLast };
  }
}

/** Compiles the command `words` and the templates in `options`, for arguments whose columns have these `names`. */
function compileJobTemplate(words: readonly string[], names: readonly string[], options: TemplateOptions) {
  const compileOptions = { ...options, names, repeatsTokensPerRow: repeatsTokensPerRow(options) };
  const template = joinCommandTokens(words, compileOptions) || undefined;
  const compiled = template === undefined ? undefined : compileCommand(template, compileOptions);
  // Without a template, the arguments themselves are the command.
  const renderCommand: Renderer = compiled?.render ?? (({ values }) => values.join(' '));

  const renderers: [field: keyof JobSpec, render: Renderer<unknown>][] = [];
  if (compiled?.usesSlot) renderers.push(['needs', () => ({ [SLOT]: 1 })]);
  // A runner would set `PARALLEL_SEQ` to the job's index in its run, which `--skip-done`, a retry and the queue change.
  if (/\bPARALLEL_SEQ\b/.test(template ?? ''))
    renderers.push(['env', (_, jobNumber) => ({ PARALLEL_SEQ: String(jobNumber) })]);
  for (const [field, key] of TEXT_FIELDS)
    if (options[key] !== undefined) renderers.push([field, compileLabel(options[key], compileOptions, `--${key}`)]);
  for (const [field, flag, context] of LIST_FIELDS)
    if (options[field]) renderers.push([field, compileList(options[field], { ...options, names }, flag, context)]);

  // An argument is stored under its column name, or under its position if that name is numeric, empty or duplicated.
  const keys = names.map((name) =>
    /\D/.test(name) && names.indexOf(name) === names.lastIndexOf(name) ? name : undefined,
  );
  function toArguments(values: readonly string[]) {
    const hasKeys = values.length === keys.length;
    if (!compiled || values.length === 0 || (!hasKeys && values.length > MAX_RECORDED_ARGUMENTS)) return undefined;
    return Object.fromEntries(values.map((value, index) => [(hasKeys && keys[index]) || index + 1, value]));
  }

  let jobNumber = 0;
  function createJob(row: ArgumentRow): JobSpec {
    jobNumber++;
    options.onRow?.(row, names, jobNumber);
    const job = {
      template,
      command: renderCommand(row, jobNumber),
      origin: row.origin ?? `argument ${jobNumber}`,
      arguments: toArguments(row.values),
    };
    for (const [field, render] of renderers) Reflect.set(job, field, render(row, jobNumber));
    return job;
  }
  return {
    createJob,
    groupRows: hasArgumentGrouping(options) ? createArgumentGrouper(options, renderCommand) : undefined,
  };
}

/** Compiles the `templates` of a list field. With `-n` or `-X`, a template with `{}` gives one item per argument. */
function compileList(
  templates: readonly string[],
  options: TemplateOptions & CompileOptions,
  flag: string,
  context?: typeof IN_GLOB,
): Renderer<string[]> {
  const renderers = templates.map((template): Renderer<string | string[]> => {
    const render = compileLabel(template, options, flag, context);
    const isRepeated =
      hasArgumentGrouping(options) && findPlaceholders(template, options).every(isAllArgumentsPlaceholder);
    return isRepeated ? (row, jobNumber) => row.values.map((value) => render({ values: [value] }, jobNumber)) : render;
  });
  return (row, jobNumber) => [...new Set(renderers.flatMap((render) => render(row, jobNumber)))];
}

/** Applies `--tagstring` to the jobs of a file, where `{}` is a job's name, or else its command. */
export function addOutputLabels(
  jobs: readonly JobSpec[],
  options: TemplateOptions,
  jobNumberOffset = 0,
): readonly JobSpec[] {
  if (options.tagstring === undefined) return jobs;
  const renderLabel = compileLabel(options.tagstring, { ...options, names: [] }, '--tagstring');
  return jobs.map((job, index) => {
    const row = { values: [job.name ?? formatCommand(job.command)] };
    return mergeFields(job, { outputLabel: job.outputLabel ?? renderLabel(row, jobNumberOffset + index + 1) });
  });
}

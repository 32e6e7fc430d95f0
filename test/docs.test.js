import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { createProgram } from '../src/cli/program.ts';
import { PUBLIC_TABLES } from '../src/storage/db/public-tables.ts';
import { test } from './helpers/fixtures.js';
import { FENCED_BLOCK, getCodeBlocks, MANUAL, readProjectFile, runShellExamples } from './helpers/manual.js';
import { ROOT } from './helpers/sandbox.js';

const PAGES = ['README.md', ...MANUAL];

const flattenCommands = (command) => [command, ...command.commands.flatMap(flattenCommands)];

test('the README’s commands run in an empty directory', async ({ sandbox }) => {
  await runShellExamples(sandbox, 'README.md');
  expect(sandbox.readFile('report.html')).toContain('3 jobs succeeded');
});

test('the library example runs as written', async ({ sandbox }) => {
  const [example] = getCodeBlocks('docs/quick-start.md', 'js');
  const { stdout } = await sandbox.runLibraryProgram(sandbox.writeFile('example.mjs', example));
  expect(stdout).toContain('lower: 6.5');
});

test('the columns that the manual explains are public', () => {
  const rows = [...readProjectFile('docs/sql.md').matchAll(/^\| `([a-z_]+)` \| ([a-z_, ]+) \|/gm)];
  expect(rows.length).toBeGreaterThan(10);
  for (const [, table, columns] of rows)
    expect(PUBLIC_TABLES[table].split(', ')).toEqual(expect.arrayContaining(columns.split(', ')));
});

test.for(PAGES)('the links of %s resolve', (page) => {
  const toAnchor = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const listAnchors = (path) =>
    [
      ...readProjectFile(path)
        .replace(FENCED_BLOCK, '')
        .matchAll(/^#+ (.*)/gm),
    ].map(([, heading]) => toAnchor(heading));
  const isValidLink = (link) => {
    const [file, anchor] = link.split('#');
    const path = file ? join(dirname(page), file) : page;
    return existsSync(join(ROOT, path)) && (anchor === undefined || listAnchors(path).includes(anchor));
  };
  const links = [...readProjectFile(page).matchAll(/\]\((?!http)([^)]+)/g)].map(([, link]) => link);
  expect(links.filter((link) => !isValidLink(link))).toEqual([]);
});

test('the README lists every page of the manual', () => {
  expect(MANUAL.filter((page) => !readProjectFile('README.md').includes(`](${page}) |`))).toEqual([]);
});

test.for(PAGES)('the commands in %s exist, with the options that it gives them', async (page) => {
  const program = await createProgram();
  const blocks = [...readProjectFile(page).matchAll(FENCED_BLOCK)]
    .filter(([, language]) => language === 'sh')
    .map((block) => block[2]);
  const spans =
    readProjectFile(page)
      .replace(FENCED_BLOCK, '')
      .match(/`[^`]+`/g) ?? [];
  const unknown = [];
  for (const [line, name, rest] of [...blocks, ...spans]
    .join('\n')
    .matchAll(/(?:^|[`(|;&] ?)bscale ([a-z]+)([^`|;&#\n]*)/gm)) {
    if (name === 'help') continue;
    const command = program.commands.find((candidate) => candidate.name() === name);
    const flags = command ? flattenCommands(command).flatMap(({ options }) => options.map(({ long }) => long)) : [];
    // Quoted text, and everything after `--` or `:::`, belongs to the job.
    const [bscaleArgs] = rest.replace(/'[^']*'?|"[^"]*"?/g, '').split(/ (?:--|:::+) /);
    const givenFlags = bscaleArgs.match(/(?<= )--[a-z][\w-]*/g) ?? [];
    if (!command || givenFlags.some((flag) => flag !== '--help' && !flags.includes(flag))) unknown.push(line);
  }
  expect(unknown).toEqual([]);
});

test('no help text uses terms of scheduling theory', async () => {
  const helps = flattenCommands(await createProgram()).map((command) => command.helpInformation());
  const jargon = /.*\b(probes?|ranks?|flow time|hindsight|expir(y|ies)|clairvoyant)\b.*/gi;
  expect(helps.join('\n').match(jargon) ?? []).toEqual([]);
});

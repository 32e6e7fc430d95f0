import measureWidth from 'string-width';
import { expect, test } from 'vitest';
import { renderCsv } from '../../src/report/text/csv.ts';
import { truncateText } from '../../src/report/text/display-width.ts';
import { formatDuration } from '../../src/report/text/format.ts';
import { wrapText } from '../../src/report/text/paragraphs.ts';
import { renderTable } from '../../src/report/text/table.ts';

test.each(['=1+1', '+1+1', '-1+1', '@SUM(A1)', ' =1'])('the text %j cannot become a formula', (text) => {
  expect(renderCsv(['text', 'number'], [[text, -1]])).toBe(`text,number\n'${text},-1\n`);
});

test.each([
  [0.0042, '4.2 ms'],
  [0.9999, '1.00 s'],
  [150, '2.50 min'],
  [null, ''],
])('%s seconds is formatted as %j', (seconds, text) => {
  expect(formatDuration(seconds)).toBe(text);
});

test('a table aligns wide characters, and truncates a long name to the terminal width', () => {
  const columns = [
    { header: 'name', cell: (name) => name, kind: 'elastic' },
    { header: 'n', cell: () => '1', kind: 'number' },
  ];
  const table = renderTable(columns, ['日本語', 'x'.repeat(100)], 30);
  expect(table.split('\n').map((line) => measureWidth(line))).toEqual([30, 30, 30]);
});

test('a narrow terminal shortens the directory before the name', () => {
  const [directory, name] = ['~/projects/segmentation-baseline', 'python train.py --rate 0.01 --seed 17'];
  const columns = [
    { header: 'directory', cell: () => directory, kind: 'filler' },
    { header: 'name', cell: () => name, kind: 'elastic' },
  ];
  const renderRow = (width) => renderTable(columns, [1], width).split('\n')[1];
  expect(renderRow(80)).toBe(`${directory}  ${name}`);
  expect(renderRow(60)).toMatch(/….* python train.py --rate 0.01 --seed 17$/);
  expect(renderRow(40)).toBe(name);
});

test('wrapText keeps a number on the same line as its unit, and indents continuation lines', () => {
  expect(wrapText('the longest job took 12 min to finish', 26, 2)).toBe('the longest job took\n  12 min to finish');
});

test.each([
  ['abcdefgh', 'end', 'abcd…'],
  ['abcdefgh', 'start', '…efgh'],
  ['日本語の名前', 'end', '日本…'],
  ['日本語の名前', 'start', '…名前'],
  ['👩‍👩‍👧👩‍👩‍👧👩‍👩‍👧', 'end', '👩‍👩‍👧👩‍👩‍👧…'],
  ['日本', 'end', '日本'],
])('truncateText shortens %j at the %s to %j for 5 columns', (text, position, expected) => {
  expect(truncateText(text, 5, position)).toBe(expected);
});

test('wrapText escapes control characters', () => {
  expect(wrapText('a\x1b[2J\0b', 80)).toBe('a\\x1b[2J\\x00b');
});

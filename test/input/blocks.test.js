import { mkdtempSync, readFileSync } from 'node:fs';
import * as fc from 'fast-check';
import { expect } from 'vitest';
import { readBlocks } from '../../src/input/template/blocks.ts';
import { test } from '../helpers/fixtures.js';

async function readBlockTexts(sandbox, text, options) {
  const blockDirectory = mkdtempSync(sandbox.resolvePath('blocks-'));
  const blocks = [];
  for await (const { items } of readBlocks(sandbox.writeFile('input', text), { ...options, blockDirectory })) {
    blocks.push(...items.map(({ path }) => readFileSync(path, 'utf8')));
  }
  return blocks;
}

/** Reference implementation that holds the whole input in memory. */
function packLinesGreedily(lines, maxBytes) {
  const blocks = [];
  for (const line of lines) {
    if (blocks.length > 0 && blocks.at(-1).length + line.length <= maxBytes) blocks.push(blocks.pop() + line);
    else blocks.push(line);
  }
  return blocks;
}

test('a block contains as many complete lines as fit, regardless of read boundaries', async ({ sandbox }) => {
  const lengths = fc.array(fc.oneof(fc.nat(3), fc.nat(1_500_000)), { minLength: 1, maxLength: 8 });
  const cases = fc.tuple(lengths, fc.integer({ min: 1, max: 2_000_000 }), fc.constantFrom('\n', '<>'), fc.boolean());
  for (const [sizes, block, delimiter, endsWithDelimiter] of await fc.sample(cases, { seed: 1, numRuns: 25 })) {
    const lines = [...sizes.map((size) => 'x'.repeat(size) + delimiter), ...(endsWithDelimiter ? [] : ['last'])];
    const blocks = await readBlockTexts(sandbox, lines.join(''), { block, delimiter });
    const description = JSON.stringify({ sizes, block, delimiter, isEnded: endsWithDelimiter });
    expect(
      blocks.map(({ length }) => length),
      description,
    ).toEqual(packLinesGreedily(lines, block).map(({ length }) => length));
    expect(blocks.join('') === lines.join(''), description).toBe(true);
  }
});

test('a multi-line record is never split, and each block starts with the header', async ({ sandbox }) => {
  const blocks = await readBlockTexts(sandbox, 'h\n1\n2\n3\n4\n5', { block: 6, maxLines: 2, header: true });
  expect(blocks).toEqual(['h\n1\n2\n', 'h\n3\n4\n5']);
});

test('a retried job reads its block again', async ({ sandbox }) => {
  const job = "'cat; test -e tried.{#} || { touch tried.{#}; false; }'";
  expect((await sandbox.runShell(`seq 4 | bscale run -k --pipe -N2 --retries 1 ${job}`)).stdout).toBe('1\n2\n3\n4');
});

test('the block of a failed job is kept for --retry-failed', async ({ sandbox }) => {
  await sandbox.runShell("seq 4 | bscale run --pipe -N2 'grep 1 || { test -e mended && echo again; }'");
  sandbox.writeFile('mended');
  expect(await sandbox.runOk('run', '--retry-failed')).toBe('again');
});

test('a chunk has at most two blocks per core, and a full chunk may be the last', async ({ sandbox }) => {
  const options = { maxReplaceArgs: 1, streams: true, cores: 2 };
  const chunks = await Array.fromAsync(readBlocks(sandbox.writeFile('input', 'x\n'.repeat(8)), options));
  expect(chunks[0].items).toHaveLength(4);
  expect(chunks.flatMap(({ items }) => items)).toHaveLength(8);
  const { value } = await readBlocks(sandbox.writeFile('short', 'x\n'.repeat(4)), options).next();
  expect(value.isLast).toBe(true);
});

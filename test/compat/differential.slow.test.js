import { globSync } from 'node:fs';
import * as fc from 'fast-check';
import { describe, expect } from 'vitest';
import { expectSameResult, hasGnuProgram } from '../helpers/differential.js';
import { test } from '../helpers/fixtures.js';

const createText = (fragments, maxLength) =>
  fc.array(fc.constantFrom(...fragments), { minLength: 1, maxLength, size: 'max' }).map((parts) => parts.join(''));

/** Picks one alternative from each group. An alternative is a list of arguments, or a string of them. */
const createArgs = (...groups) =>
  fc
    .tuple(...groups.map((group) => fc.constantFrom(...group)))
    .map((choices) =>
      choices.flatMap((choice) => (Array.isArray(choice) ? choice : choice.split(' ').filter(Boolean))),
    );

const sampleCases = (args, input, numRuns) => fc.sample(fc.tuple(args, input), { seed: 1, numRuns });

const XARGS_CASES = await sampleCases(
  createArgs(
    ['', '-0', '-d,', '--delim=\\n', '-e_', '-E _', '-e'],
    ['', '-n2', '--max-args 1', '-l', '-L 2', '-i', '-I {} -n1', '-n2 -l1', '--replace={}', '-rxn2'],
    ['', '-s 60', '--no-run-if-empty', '-P1 --'],
    ['printf [%s] x{}', '', ['sh', '-c', 'echo "$#:$0"; test "$0" != a']],
  ),
  createText(['a', 'b c', ' ', '\n', '\n', ',', '_', '"d e"', '\\ ', 'é', '*'], 8),
  10,
);
const PARALLEL_ARGUMENT_CASES = await sampleCases(
  createArgs(
    ['-k', '-j1'],
    ['', '--tag', '--tagstring \\033{#}'],
    ['', '-n2', '-N2', '--colsep ,', '-r'],
    ['printf [%s]', 'echo {1}:{2} | tr a A', ['-q', 'printf', '%s | %s\\n', 'x {}'], 'echo {}; test {#} = 1'],
  ),
  createText(['a\n', 'b c\n', 'd,e\n', '\n', '$HOME\n', "it's\n"], 4),
  10,
);
/** With --pipepart, GNU parallel truncates a header at the block size. This prefix makes `--block -2 -j2` exceed it. */
const BLOCK_INPUT_PREFIX = '%a\r\n%b\n>o\nACGTACGT\nACGTACGTACGT\n';
const PARALLEL_BLOCK_CASES = await sampleCases(
  createArgs(
    ['-k'],
    [
      '--pipe -N2',
      '--pipe -N1 --recstart >',
      '--pipe --block 40',
      '--pipepart -a input --block 9',
      '--pipepart -a input --block -2 -j2',
    ],
    ['', '--header 2', '--header (%.*\\n)*', '--header :'],
    [['cat; echo "|"']],
  ),
  createText(['>p\n', 'ACGT\n', 'GT\r\n', '>q 1\n'], 14).map((text) => BLOCK_INPUT_PREFIX + text),
  10,
);

describe.skipIf(!hasGnuProgram('xargs')).concurrent('xargs', () => {
  test.for([
    ...XARGS_CASES,
    [['no-such-program'], 'a'],
    [['/dev/null'], 'a'],
    [['sh', '-c', 'exit 127'], 'a'],
    [['-n1', 'sh', '-c', 'echo $0; kill $$'], 'a b'],
    [['-n1', 'sh', '-c', 'test $0 = b && kill $$'], 'a b'],
    [['-n1', 'sh', '-c', 'test $0 = b && kill $$'], 'a b c'],
    [['-n1', 'false'], 'a "b'],
    [['-n0'], 'a'],
    [['sh', '-c', 'echo $#'], 'argument '.repeat(40_000)],
  ])('%j gives the same result', ([args, input], { sandbox }) => expectSameResult(sandbox, 'xargs', args, input));
});

describe.skipIf(!hasGnuProgram('parallel')).concurrent('parallel', () => {
  test.for([
    ...PARALLEL_ARGUMENT_CASES,
    ...PARALLEL_BLOCK_CASES,
    [['-j1', '--halt', 'now,fail=1', 'echo {}; exit {}'], '0\n3\n0\n'],
    [['-j1', '--halt', 'soon,fail=50%', 'exit {}'], '1\n0\n1\n1\n'],
    [['-j1', '--halt', 'now,success=1', 'exit {}'], '1\n0\n1\n'],
    [['-k', '--pipe', '-N1', '--recend', ';', 'cat; echo "|"'], 'a\nb;c;d'],
    [['-k', '--pipepart', '-a', 'input', '--block', '3', 'cat; echo "|"'], 'a\nb\nlong line\nc\nd\ne'],
    [['--timeout', '1', 'sleep {}'], '60\n'],
    [['-k', '--wd', 'new/{}', '--tmpdir', '/tmp', 'echo $TMPDIR; pwd'], 'a\n'],
  ])('%j gives the same result', ([args, input], { sandbox }) => {
    sandbox.writeFile('input', input);
    return expectSameResult(sandbox, 'parallel', args, input);
  });

  test.for([
    ['', "echo ::: a/b 'c\\d' ::: 1"],
    ['', '--header : echo ::: size 1 ::: color red'],
    ['/{}.txt', "'echo {}; echo e >&2' ::: a"],
  ])('--results DIRECTORY%s %s writes the same files', async ([suffix, line], { sandbox }) => {
    await sandbox.runShell(
      `parallel --results expected${suffix} ${line}; bscale parallel --results actual${suffix} ${line}`,
    );
    const [expected, actual] = ['expected', 'actual'].map((directory) =>
      Object.fromEntries(
        globSync('**', { cwd: sandbox.resolvePath(directory) }).map((path) => [
          path,
          sandbox.readFile(`${directory}/${path}`),
        ]),
      ),
    );
    expect(Object.keys(expected).length).toBeGreaterThan(2);
    expect(actual).toEqual(expected);
  });
});

test('--retry-failed runs the failed commands of a joblog, --retries times in total', async ({ sandbox }) => {
  await sandbox.runBscale('parallel', '-j1', '--joblog', 'log', 'echo {} >> ran; exit {}', ':::', 0, 1);
  const { exitCode } = await sandbox.runBscale('parallel', '--joblog', 'log', '--retry-failed', '--retries', 2);
  expect(sandbox.readLines('ran')).toEqual(['0', '1', '1', '1']);
  expect(exitCode).toBe(1);
});

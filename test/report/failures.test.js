import { describe, expect, test } from 'vitest';
import { formatLogsCommand, renderFailures } from '../../src/report/failures/failure-text.ts';
import { groupFailures } from '../../src/report/failures/groups.ts';
import { extractErrorSummary } from '../../src/util/error-summary.ts';

describe('error summary', () => {
  /** `>>` marks the expected line. */
  test.each([
    [
      'a chain of Python exceptions',
      'Traceback (most recent call last):\n  File "t.py", line 6, in f\n    load()\nKeyError: 3\n\n' +
        'The above exception was the direct cause of the following exception:\n\n' +
        'Traceback (most recent call last):\n  File "t.py", line 8, in <module>\n>>ValueError: bad config\nsee the manual\n',
    ],
    [
      'gcc under make',
      "a.c: In function 'main':\n>>a.c:1:21: error: 'y' undeclared\n    1 | int x = y;\n      |         ^\n" +
        "a.c:2:6: error: expected expression before ';' token\nmake: *** [Makefile:2: all] Error 1\n",
    ],
    ['the linker', ">>l.c:(.text+0x5): undefined reference to `g'\ncollect2: error: ld returned 1 exit status\n"],
    [
      'Node',
      "node:fs:441\n    return binding.readFileUtf8(path);\n           ^\n\n>>Error: ENOENT: no such file or directory, open 'zz'\n" +
        "    at Object.readFileSync (node:fs:441:20) {\n  errno: -2,\n  code: 'ENOENT'\n}\n\nNode.js v20.19.0\n",
    ],
    [
      'a group of Python exceptions',
      '  | ExceptionGroup: eg (1 sub-exception)\n  +-+---------------- 1 ----------------\n    | >>ValueError: inner\n    +--------\n',
    ],
    ['C++', "terminate called after throwing an instance of 'std::range_error'\n  >>what(): 3 is too far\n"],
    ['Perl', ">>Can't locate Nope.pm in @INC\nBEGIN failed--compilation aborted at -e line 1.\n"],
    [
      'npm',
      '>>npm error enoent Could not read package.json\nnpm error enoent This is related to npm not finding a file.\nnpm error enoent\n',
    ],
    ['node --test', ">>not ok 1 - a\n  ---\n  error: '1 == 2'\n  ...\n1..1\n# tests 1\n# fail 1\n# duration_ms 8.6\n"],
    ['a tool that prints its usage', '>>Usage: tool FILE\noptions:\n  -q  quiet\n'],
    ['tar', '>>tar: none.tar: Cannot open: No such file or directory\ntar: Error is not recoverable: exiting now\n'],
    ['a tool with a hint', ">>cp: missing file operand\nTry 'cp --help' for more information.\n"],
    ['a warning at exit', '>>no rows left\nlib.py:3: UserWarning: 1 leaked semaphore\n  warnings.warn(\n'],
    ['a recovered error', `Error: retrying\n${'step\n'.repeat(20)}>>giving up\n`],
    ['text after binary data', '\ufffd\ufffdk\ufffd\n>>corrupt block\n'],
    ['a message in Latin-1', '>>Datei l\ufffdsst sich nicht \ufffdffnen\n'],
  ])('of %s', (_, marked) => {
    expect(extractErrorSummary(marked.replace('>>', ''), () => 'working')).toBe(/>>(.*)/.exec(marked)[1]);
  });

  test('comes from stdout if stderr has only a generic failure message', () => {
    const readStdout = () => 'E   assert 1 == 2\nE    +  where 1 = f()\n\n1 failed in 0.1s\n';
    expect(extractErrorSummary('make: *** [Makefile:2: test] Error 1\n', readStdout)).toBe('assert 1 == 2');
  });

  test('is never binary data, or the last output of a killed program', () => {
    expect(extractErrorSummary('\ufffd\ufffdk\ufffd\nab\n\ufffdq\ufffd', () => '')).toBeUndefined();
    expect(extractErrorSummary('epoch 3\n', () => 'loss 0.2\n', { killed: true })).toBeUndefined();
  });

  test('is bounded', () => {
    expect(extractErrorSummary('x'.repeat(30_000), () => '')).toHaveLength(300);
  });
});

describe('failure groups', () => {
  const createFailures = (...causes) =>
    causes.map((cause, index) => ({ id: index + 1, name: 'train', status: 'failed', exitCode: 1, cause }));

  test.each([
    [
      'CUDA out of memory. Tried to allocate 20.00 MiB (GPU 0)',
      'CUDA out of memory. Tried to allocate 1.5 GiB (GPU 3)',
    ],
    ["No such file or directory: 'in/a b.csv'", "No such file or directory: 'north'"],
    ['cat: east: No such file or directory', 'cat: /data/west.txt: No such file or directory'],
    ['gzip: a.log: not in gzip format', 'gzip: logs/b.txt: not in gzip format'],
    ['bad object 3fa85f64', 'bad object c0ffee12ab'],
  ])('%j is grouped with %j', (...causes) => {
    expect(groupFailures(createFailures(...causes))).toHaveLength(1);
  });

  test.each([
    ["KeyError: 'colour'", "KeyError: 'size'"],
    ['cat: a: No such file or directory', 'cat: a: Permission denied'],
  ])('%j is not grouped with %j', (...causes) => {
    expect(groupFailures(createFailures(...causes))).toHaveLength(2);
  });

  test('jobs without output are grouped by exit code or signal', () => {
    const exitResults = [
      { exitCode: 3 },
      { signal: 'SIGSEGV' },
      { signal: 'SIGSEGV' },
      { exitCode: 4 },
      { status: 'skipped' },
    ];
    const groups = groupFailures(exitResults.map((exitResult) => ({ status: 'failed', ...exitResult })));
    expect(groups.map(({ count, cause }) => `${count} ${cause}`)).toEqual(['2 SIGSEGV', '1 exit 3', '1 exit 4']);
  });

  test('the largest groups are listed, and the others counted', () => {
    const jobs = createFailures('rare', 'part 1 is full', 'part 2 is full', 'odd', 'part 3 is full');
    expect(renderFailures(jobs, { maxGroups: 1, showAllCommand: 'see all' }, 80).split('\n')).toEqual([
      '3 jobs: part 1 is full',
      '  job 2 (train): exit 1; also 3, 5',
      '… and 2 more, with 2 other causes: see all',
    ]);
    expect(formatLogsCommand(jobs, '--failed')).toBe('bscale logs 1-5');
  });
});

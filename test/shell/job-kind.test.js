import { expect, test } from 'vitest';
import { getProgramName } from '../../src/shell/job-kind.ts';

test.each([
  ['/bin/gzip -k a', 'gzip'],
  ['N=1 python3 -u src/fit.py a', 'python3 fit.py'],
  [['sh', '-c', 'make all'], 'sh make'],
  ['cd lib && make -j2', 'make'],
  ['(cd lib; make) | tee log', 'make'],
  ['i=0; while [ $i -lt 3 ]; do render $i; done', 'render'],
  ['cd lib', 'cd'],
  ['N=1', undefined],
])('the program of %j is %j', (command, program) => {
  expect(getProgramName(command)).toBe(program);
});

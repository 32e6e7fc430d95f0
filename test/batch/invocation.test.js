import { expect, test } from 'vitest';
import { formatInvocation } from '../../src/batch/invocation.ts';

test.for([
  [['--env', 'TOKEN=s3cr3t']],
  [['--env=TOKEN=s3cr3t']],
  [['-e', 'TOKEN=a=s3cr3t']],
  [['-eTOKEN=s3cr3t']],
  [['-qe', 'TOKEN=a\ns3cr3t']],
  [['-qeTOKEN=s3cr3t']],
  [['-e', 'TOKEN=s3cr3t', '-e', 'TOKEN=other']],
  [['-e', 'npm_config_//example.com/:_TOKEN=s3cr3t']],
  [['-eApi:TOKEN=s3cr3t']],
  [['-e', 'CLÉ_TOKEN=s3cr3t']],
])('%j keeps the name but not the value', ([options]) => {
  const line = formatInvocation(['run', ...options, 'true']);
  expect(line).toContain('TOKEN=…');
  expect(line).not.toContain('s3cr3t');
});

test('the -e of a job’s command is kept', () => {
  expect(formatInvocation(['run', 'sed', '-e', 's/a=1/b/'])).toContain('s/a=1/b/');
});

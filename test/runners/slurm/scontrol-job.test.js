import { expect, test } from 'vitest';
import { parseJobRecord, parseRequestedResources } from '../../../src/runners/slurm/scontrol-job.ts';

const formatJobRecord = (id, state, ...nodes) =>
  [
    `JobId=${id} JobName=batch`,
    `   JobState=${state} Reason=None Dependency=(null)`,
    '   NumNodes=4 NumCPUs=20 NumTasks=10 CPUs/Task=2 ReqB:S:C:T=0:0:*:1',
    ...nodes.map((line) => `     ${line}`),
    '   MinCPUsNode=2\n',
  ].join('\n');

test('nodes that Slurm lists together each get their own resources', () => {
  const text = formatJobRecord(
    7,
    'RUNNING',
    'Nodes=a[08-09],b CPU_IDs=0-1,8-9 Mem=4096 GRES=',
    'Nodes=c CPU_IDs=3 Mem=0 GRES=',
  );
  expect(parseJobRecord('7', text)).toEqual({
    state: 'RUNNING',
    cpusPerTask: 2,
    threadsPerCore: 1,
    nodeResources: [
      ...Array(3).fill({ threads: 4, mebibytes: 4096, resources: [] }),
      { threads: 1, mebibytes: 0, resources: [] },
    ],
  });
});

test.for([
  ['(null)', {}],
  ['gpu:2(IDX:0,3)', { gpu: 2 }],
  ['gpu:a100:2(IDX:0-1),gpu:1g.5gb:1(IDX:2),licence(CNT:4)', { gpu: 3, licence: 4 }],
  ['tmp:ssd(CNT:107374182400)', { tmp: 107374182400 }],
  ['gpu:1(IDX:0),shard:8(8/8),feature(CNT:0)', { gpu: 1 }],
])('the generic resources in %s', ([text, counts]) => {
  const [{ resources }] = parseJobRecord(
    '7',
    formatJobRecord(7, 'RUNNING', `Nodes=a CPU_IDs=0 Mem=0 GRES=${text}`),
  ).nodeResources;
  expect(Object.fromEntries(resources.map(({ name, count }) => [name, count]))).toEqual(counts);
});

test.for([
  ['gres:gpu:a100:2,gres:licence', { gpu: 2, licence: 1 }],
  ['gres/gpu:a100,gres/licence=4', { gpu: 1, licence: 4 }],
])('the generic resources that TresPerNode=%s requests', ([text, counts]) => {
  const resources = parseRequestedResources(`${formatJobRecord(7, 'RUNNING')}   TresPerNode=${text}\n`);
  expect(Object.fromEntries(resources.map(({ name, count }) => [name, count]))).toEqual(counts);
});

test('among the tasks of an array, it reads the one with this id', () => {
  expect(parseJobRecord('7', formatJobRecord(71, 'COMPLETED') + formatJobRecord(7, 'RUNNING')).state).toBe('RUNNING');
});

test('output that does not describe the job is rejected', () => {
  expect(() => parseJobRecord('7', '{"jobs": []}')).toThrow('does not describe the allocation 7');
});

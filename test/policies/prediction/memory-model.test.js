import { expect, test } from 'vitest';
import { createRuntimeHistory, EMPTY_RUNTIME_HISTORY } from '../../../src/policies/prediction/runtime-history.ts';
import { RuntimeModel } from '../../../src/policies/prediction/runtime-model.ts';

const createJob = (commandLine, fields) => ({
  identity: commandLine,
  kind: commandLine.split(' ')[0],
  commandLine,
  ...fields,
});
const createRecord = (commandLine, peakBytes, fields) => ({ ...createJob(commandLine, fields), runtime: 1, peakBytes });

function predictMemory(runs, next) {
  const model = new RuntimeModel(createRuntimeHistory(runs));
  return model.memory.predictPeak(model.admitJob(next));
}

const FITS = [
  createRecord('fit small a', 100),
  createRecord('fit small b', 100),
  createRecord('fit large c', 900),
  createRecord('fit large d', 900),
];

test.each([
  ['its own runs', [createRecord('fit x', 300), createRecord('fit x', 200), ...FITS], 'fit x', 300],
  ['jobs that share a token', FITS, 'fit small e', 100],
  ['the larger jobs of its kind, if it is like none', FITS, 'fit other', 900],
  ['the largest peak, if all are nearly equal', [...FITS.slice(0, 2), createRecord('fit y', 105)], 'fit small e', 105],
  ['nothing, if only other kinds have run', FITS, 'plot', 0],
])('a job’s memory is predicted from %s', (_, runs, command, bytes) => {
  expect(predictMemory(runs, createJob(command))).toBe(bytes);
});

test('a prediction scales with the input size if the peaks did', () => {
  const runs = [1, 2, 4].map((size, index) =>
    createRecord(`sort ${'abc'[index]}`, 3e6 * size, { inputBytes: 1e6 * size }),
  );
  expect(predictMemory(runs, createJob('sort z', { inputBytes: 1e8 })) / 3e8).toBeCloseTo(1, 1);
});

test('a job that still runs, or has failed, is a lower bound for those like it', () => {
  const model = new RuntimeModel(EMPTY_RUNTIME_HISTORY);
  const [first, second] = ['fit a', 'fit b'].map((command) => model.admitJob(createJob(command)));
  model.memory.recordUsage(first, 500);
  expect(model.memory.predictPeak(second)).toBe(500);
  model.retireJob(first, false);
  expect(model.memory.predictPeak(second)).toBe(500);
});

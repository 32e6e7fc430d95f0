import { describe, expect, test } from 'vitest';
import { estimateRuntimeInterval } from '../../../src/policies/prediction/estimate.ts';
import { createRuntimeHistory } from '../../../src/policies/prediction/runtime-history.ts';
import { RuntimeModel } from '../../../src/policies/prediction/runtime-model.ts';

function predictInterval(job, history, survived = 0) {
  const model = new RuntimeModel(createRuntimeHistory(history));
  return estimateRuntimeInterval(model.getHazard(model.admitJob(job)), survived);
}

const job = { identity: 'a', kind: 'k' };
const createRecords = (features, ...runtimes) => runtimes.map((runtime) => ({ ...features, runtime }));
const expectNear = (seconds, factor = 1.3) =>
  expect.toSatisfy((value) => value > seconds / factor && value < seconds * factor);

describe('the estimate', () => {
  test('follows the recent runs', () => {
    expect(predictInterval(job, createRecords(job, 10, 10, 10, 100, 100)).expected).toBeGreaterThan(60);
    expect(predictInterval(job, createRecords(job, 100, 100, 100, 10, 10)).expected).toBeLessThan(16);
  });

  test('is the same whether a long history is loaded at once or in chunks', () => {
    const history = createRecords({ kind: 'k' }, ...Array.from({ length: 1000 }, (_, index) => 1 + index));
    const model = new RuntimeModel(createRuntimeHistory(history));
    expect(Array.from({ length: 15 }, () => model.loadHistoryChunk())).not.toContain(false);
    const interval = estimateRuntimeInterval(model.getHazard(model.admitJob(job)), 0);
    expect(interval).toEqual(predictInterval(job, history));
    expect(interval.expected).toBeGreaterThan(500);
  });

  test('is never below what the job has outlasted', () => {
    expect(predictInterval(job, createRecords(job, 10, 10, 600), 500).low).toBeGreaterThan(500);
  });

  test('learns from interrupted probes', () => {
    const finished = createRecords({ kind: 'k' }, 2, 300, 300);
    const probed = createRecords({ kind: 'k', unfinished: true }, ...Array(12).fill(200));
    expect(predictInterval(job, finished).low).toBeLessThan(3);
    expect(predictInterval(job, [...finished, ...probed]).low).toBeGreaterThan(200);
  });

  test('follows a number beyond all that were seen', () => {
    const createSleepJob = (seconds) => ({ kind: 'sleep', commandLine: `sleep ${seconds}`, runtime: seconds });
    expect(predictInterval(createSleepJob(300), [1, 4, 2, 8].map(createSleepJob)).expected).toEqual(expectNear(300));
  });

  test('finds that runtime grows with the square of a size', () => {
    const createSortJob = (inputBytes) => ({ kind: 'sort', inputBytes, runtime: (inputBytes / 1e6) ** 2 });
    expect(predictInterval(createSortJob(30e6), [1e6, 4e6, 2e6, 8e6, 3e6].map(createSortJob)).expected).toEqual(
      expectNear(900),
    );
  });

  test("uses a user's estimate unchanged, until estimates have proved too high", () => {
    const overstated = [5, 50, 20, 9, 70, 30].map((runtime, n) => ({ kind: `k${n}`, estimate: 10 * runtime, runtime }));
    expect(predictInterval({ estimate: 600 }, []).expected).toEqual(expectNear(600));
    expect(predictInterval({ estimate: 600 }, overstated).expected).toEqual(expectNear(60));
  });

  test('reads the runs of a kind that thousands of other jobs have come after', () => {
    const others = createRecords({ kind: 'other' }, ...Array(2500).fill(1));
    expect(predictInterval(job, [...createRecords({ kind: 'k' }, 40, 40, 40), ...others]).expected).toEqual(
      expectNear(40),
    );
  });
});

test.each([
  ['with no history', [], 0],
  ['with only jobs of other kinds', createRecords({ kind: 'other' }, 5, 5, 5, 5), 0],
  ['with only two jobs of its kind', createRecords({ kind: 'k' }, 5, 5), 0],
  ['once the job has outlasted all like it', createRecords(job, 10, 10, 10), 500],
  [
    'while most jobs of its kind have yet to end',
    [...createRecords({ kind: 'k' }, 1, 1, 1), ...createRecords({ kind: 'k', unfinished: true }, 9, 9, 9, 9)],
    0,
  ],
])('there is no estimate %s', (_, history, survived) => {
  expect(predictInterval(job, history, survived)).toBeNull();
});

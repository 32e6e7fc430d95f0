import { expect, test } from 'vitest';
import { JobAdmitter } from '../../src/queue/admission.ts';

const DEPENDENCY_ID = 1;
const DEPENDANT_ROW = {
  ...{ id: 2, name: 'true', command: 'true', argv: null, cwd: '/', kind: null, cpus: 1, memory: 0, needs: null },
  ...{ environment: 1, own_environment: null, inherited: null, failedAt: null },
  ...{ awaited: String(DEPENDENCY_ID), awaitedAny: null },
};

/** Admits a job whose row shows its dependency as unfinished. Returns the dependencies that the engine receives. */
async function admitDependant({ beforeLoad = () => {}, duringLoad = () => {} }) {
  const admitted = [];
  const supervisor = { admit: (admissions) => admitted.push(...admissions), step() {} };
  const thread = {
    async call() {
      await new Promise(setImmediate);
      duringLoad(admitter);
      await new Promise(setImmediate);
      // Unlisted columns are NULL.
      const row = new Proxy(DEPENDANT_ROW, { get: (columns, name) => columns[name] ?? null });
      return { rows: [row], environments: new Map([[1, '{}']]) };
    },
  };
  const admitter = new JobAdmitter({ thread, supervisor, reportHeldJobs() {} });
  beforeLoad(admitter);
  await admitter.admitJobs([DEPENDANT_ROW.id]);
  return admitted[0].job.after;
}

const recordSuccess = (admitter) => admitter.recordSuccess(DEPENDENCY_ID);
function commitSuccess(admitter) {
  recordSuccess(admitter);
  admitter.acknowledgeCommit([DEPENDENCY_ID]);
}

test('a dependency whose success is not committed yet is not awaited', async () => {
  expect(await admitDependant({ beforeLoad: recordSuccess })).toEqual([]);
});

test('a dependency whose success is committed after the row was read is not awaited', async () => {
  expect(await admitDependant({ duringLoad: commitSuccess })).toEqual([]);
});

test('a dependency that was retried after its success is awaited again', async () => {
  expect(await admitDependant({ beforeLoad: commitSuccess })).toEqual([DEPENDENCY_ID]);
});

import { describe, expect } from 'vitest';
import { JOB_OPTIONS } from '../../src/cli/options/job-options.ts';
import { parseJob } from '../../src/input/jobs/job-record.ts';
import { toJobRecord } from '../../src/model/job.ts';
import { FIELD_LIST, JOB_DEFAULTS, JOB_FIELDS } from '../../src/model/job-fields.ts';
import { applyJobOptions } from '../../src/model/job-options.ts';
import { History } from '../../src/storage/db/history.ts';
import { Home } from '../../src/storage/db/home.ts';
import { JobLoader } from '../../src/storage/rows/job-loader.ts';
import { loadJobRows, SPEC_COLUMNS, toJobSpec, toSpecValues } from '../../src/storage/rows/job-rows.ts';
import { test } from '../helpers/fixtures.js';

/** Every value differs from its field's default. */
const EVERY_FIELD = {
  command: ['echo', 'a b'],
  name: 'sample',
  release: 3600,
  after: ['one'],
  afterAny: ['other'],
  hold: true,
  cwd: '/usr',
  env: { WORD: 'a=b c' },
  cpus: 'all',
  memory: 1024,
  needs: { net: 0.5 },
  weight: 2.5,
  estimate: 30,
  tag: 'samples',
  timeout: 60,
  retries: 2,
  retryDelay: 1.5,
  restart: false,
  idempotent: true,
  shell: 'bash',
  leftovers: 'keep',
  mergeOutput: true,
  keepOutput: 'failed',
  onKill: 'rm lock',
  onFinish: 'echo ended',
  inputs: ['a, b', '*.c'],
  outputs: ['out'],
  inputBytes: 7,
  outputLabel: 'label',
  template: 'echo {}',
  arguments: { 1: 'a b' },
  stdin: '/dev/null',
};
const { after, afterAny, ...ROW_FIELDS } = EVERY_FIELD;

/** Stores `job`, and returns its row and an environment loader. */
function storeJob(sandbox, job) {
  const history = new History(new Home(sandbox.env.BSCALE_HOME));
  const { db, environments } = history;
  const columns = ['run_id', 'position', 'in_daemon', 'environment', ...SPEC_COLUMNS];
  const id = environments.write((save) => {
    const values = [1, 0, 0, save({}), ...toSpecValues(job, { cwd: '/', now: 0, save })];
    return db.run(`INSERT INTO jobs (${columns}) VALUES (${columns.map(() => '?')})`, ...values);
  });
  return { row: loadJobRows(db, [id])[0], load: (environment) => environments.load(environment) };
}

test('the sample has every field, so that a new one is tested too', () => {
  expect(Object.keys(EVERY_FIELD).sort()).toEqual(Object.keys(JOB_FIELDS).sort());
});

describe('every field round-trips', () => {
  test('through a JSON record', () => {
    const value = JSON.parse(JSON.stringify(toJobRecord(EVERY_FIELD)));
    expect(parseJob({ value, origin: 'here' })).toEqual({ ...EVERY_FIELD, origin: 'here' });
  });

  test.for(FIELD_LIST.filter(({ name }) => name !== 'command'))('through a table cell: $key', ({ name, key }) => {
    const expected = EVERY_FIELD[name];
    const cell = typeof expected === 'object' ? JSON.stringify(expected) : String(expected);
    expect(parseJob({ value: { command: 'true', [key]: cell }, origin: 'here' })[name]).toEqual(expected);
  });

  test('through its database row', ({ sandbox }) => {
    const { row, load } = storeJob(sandbox, EVERY_FIELD);
    expect(toJobSpec(row, load)).toEqual(ROW_FIELDS);
  });

  test('into the engine’s job', ({ sandbox }) => {
    const { row, load } = storeJob(sandbox, EVERY_FIELD);
    const { env, hold, cpus, memory, needs, arguments: onlyForSql, ...otherFields } = ROW_FIELDS;
    expect(new JobLoader().toAdmission(row, 0, load)).toMatchObject({
      job: { ...otherFields, ownEnv: env, claims: { cpus, memory, needs } },
      held: hold,
    });
  });

  test('through an edit of another field', async ({ sandbox }) => {
    // A job that cannot restart has no retries.
    const { restart, after, afterAny, ...job } = EVERY_FIELD;
    await sandbox.runOk('daemon', 'start', '--resource=net=1');
    await sandbox.runOk('add', '--file', sandbox.writeFile('jobs.json', [toJobRecord(job)]));
    const [before] = sandbox.queryRows('SELECT * FROM jobs');
    await sandbox.runOk('set', 1, '--timeout=90');
    expect(sandbox.queryRows('SELECT * FROM jobs')).toEqual([{ ...before, timeout: 90 }]);
  });
});

describe('options', () => {
  test('fill in each field that a job omits', () => {
    const optional = FIELD_LIST.filter(({ option, only }) => option && !only).map(({ name }) => name);
    const [job] = applyJobOptions([{ command: 'true' }], EVERY_FIELD);
    expect(optional).toHaveLength(JOB_OPTIONS.length);
    for (const name of optional) expect(job[name], name).toEqual(EVERY_FIELD[name]);
  });

  test('never override a job’s field, even if it equals the default', () => {
    const job = { ...JOB_DEFAULTS, command: 'true', cpus: 1, mergeOutput: false, retryDelay: 0 };
    expect(applyJobOptions([job], EVERY_FIELD)[0]).toMatchObject(job);
  });

  test('merge their variables and needs with the job’s', () => {
    const job = { command: 'true', env: { A: 'own' }, needs: { db: 1 } };
    const [merged] = applyJobOptions([job], { env: { A: 'option', B: 'option' }, needs: { db: 2, net: 1 } });
    expect(merged.env).toEqual({ A: 'own', B: 'option' });
    expect(merged.needs).toEqual({ db: 1, net: 1 });
  });
});

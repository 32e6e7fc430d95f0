import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { describe, expect } from 'vitest';
import { test } from '../helpers/fixtures.js';
import { ROOT } from '../helpers/sandbox.js';

const MANUAL = readFileSync(join(ROOT, 'docs/sql.md'), 'utf8');

/** Runs the query that follows `heading` in the manual. */
const runRecipe = (sandbox, heading) =>
  sandbox.runJson('sql', /```sql\n(.*?)```/s.exec(MANUAL.slice(MANUAL.indexOf(heading)))[1]);

/** Applies `sql` to the rows of real batches, to set the values that a test cannot wait for or keep constant. */
function updateHistory(sandbox, sql) {
  new Sqlite(sandbox.resolvePath('home/history.db')).exec(sql).close();
}

const buildDaysAgo = (days) => `strftime('%Y-%m-%dT%H:%M:%fZ', 'now', -(${days}) || ' days')`;

describe('the recipe', () => {
  test('for a sweep ranks the values of the latest one', async ({ sandbox }) => {
    await sandbox.runOk('run', 'true {}', ':::', 'older');
    await sandbox.runOk(
      'run',
      '--header=:',
      'true {size} {model}',
      ':::',
      'size',
      1,
      10,
      ':::',
      'model',
      'a',
      'b',
      'c',
    );
    await sandbox.runJobs(['true']);
    const selectArgument = (name) => `(SELECT value FROM arguments WHERE job_id = jobs.id AND name = '${name}')`;
    updateHistory(
      sandbox,
      `UPDATE jobs SET runtime = ${selectArgument('size')} * instr('-ab-----c', ${selectArgument('model')})`,
    );
    expect((await runRecipe(sandbox, 'Which parameter values')).map(Object.values)).toEqual([
      ['model', 'c', 2, 49.5],
      ['model', 'b', 2, 16.5],
      ['model', 'a', 2, 11],
      ['size', '10', 3, 30],
      ['size', '1', 3, 3],
    ]);
  });

  test('for slowdowns compares this week with the four before it', async ({ sandbox }) => {
    const days = [60, 20, 13, 8, 2];
    const seconds = {
      slower: [900, 10, 500, 12, 30],
      steady: [1, 10, 10, 10, 11],
      faster: [50, 50, 50, 50, 5],
    };
    for (const _ of days)
      await sandbox.runJobs(Object.keys(seconds).map((name) => ({ name, command: `true ${name}` })));
    const selectByRun = (values, run) => `json_extract('${JSON.stringify(values)}', '$[' || (${run} - 1) || ']')`;
    updateHistory(sandbox, `UPDATE runs SET started_at = ${buildDaysAgo(selectByRun(days, 'id'))}`);
    for (const [name, times] of Object.entries(seconds)) {
      const condition = `job_id IN (SELECT id FROM jobs WHERE name = '${name}')`;
      updateHistory(sandbox, `UPDATE attempts SET running_time = ${selectByRun(times, 'run_id')} WHERE ${condition}`);
    }
    expect(await runRecipe(sandbox, 'What got slower')).toEqual([
      { command: 'true slower', cwd: sandbox.directory, earlier: 12, this_week: 30 },
    ]);
  });

  test('for failures counts those that a retry fixed, even weeks later', async ({ sandbox }) => {
    await sandbox.runJobs([
      { name: 'flaky', command: 'test $BSCALE_ATTEMPT = 3 || { echo "Error: no route" >&2; exit 1; }', retries: 2 },
      { name: 'later', command: 'test -e mended || { echo "Error: no route" >&2; exit 1; }' },
      { name: 'silent', command: 'exit 7' },
      { name: 'slow', command: 'sleep 300', timeout: 0.05 },
      'true',
    ]);
    updateHistory(sandbox, `UPDATE runs SET started_at = ${buildDaysAgo(20)}, finished_at = ${buildDaysAgo(20)}`);
    sandbox.writeFile('mended');
    await sandbox.runBscale('run', '--retry-failed');
    const [first, ...others] = await runRecipe(sandbox, 'What failed');
    expect(first).toEqual({ why: 'Error: no route', failures: 3, jobs_recovered: 2, example: 'flaky' });
    expect(others.toSorted((a, b) => a.example.localeCompare(b.example))).toEqual([
      { why: 'exit 7', failures: 2, jobs_recovered: 0, example: 'silent' },
      { why: 'timed_out', failures: 2, jobs_recovered: 0, example: 'slow' },
    ]);
  });

  test('for memory gives each command’s peak beside its claim', async ({ sandbox }) => {
    for (const _ of [1, 2])
      await sandbox.runJobs([{ command: 'true small', memory: '100M' }, 'true large', 'true unmeasured']);
    const peak = 'CASE job_id % 3 WHEN 1 THEN 512 << 20 WHEN 2 THEN run_id << 30 END';
    updateHistory(sandbox, `UPDATE attempts SET running_time = 1800, peak_rss_bytes = ${peak}`);
    expect(await runRecipe(sandbox, 'Which commands used')).toEqual([
      { command: 'true large', peak_mib: 2048, claimed_mib: 0, gib_hours: 1.5 },
      { command: 'true small', peak_mib: 512, claimed_mib: 100, gib_hours: 0.5 },
    ]);
  });
});

test('median, percentile and stddev ignore NULL, and work in a window', async ({ sandbox }) => {
  const buildFromClause = (values) => `FROM json_each('${JSON.stringify(values)}')`;
  const measures = 'median(value) AS median, percentile(value, 75) AS high, stddev(value) AS spread';
  expect(
    await sandbox.runJson('sql', `SELECT ${measures} ${buildFromClause([1e9 + 2, null, 1e9 + 4, 1e9 + 6])}`),
  ).toEqual([{ median: 1e9 + 4, high: 1e9 + 5, spread: 2 }]);
  const moving = await sandbox.runJson(
    'sql',
    `SELECT stddev(value) OVER (ROWS 2 PRECEDING) AS s ${buildFromClause([1, 1, 4, 7, 10])}`,
  );
  expect(moving.map(({ s }) => s)).toEqual([null, 0, ...[Math.sqrt(3), 3, 3].map((s) => expect.closeTo(s, 9))]);
  expect((await sandbox.runBscale('sql', `SELECT stddev(value) ${buildFromClause(['1'])}`)).stderr).toContain(
    'CAST(value AS REAL)',
  );
});

test('every column that sql lists can be queried', async ({ sandbox }) => {
  const listed = await sandbox.runJson('sql');
  expect(listed).toContainEqual({ table: 'arguments', column: 'value' });
  await sandbox.runOk('sql', listed.map(({ table, column }) => `SELECT ${column} FROM ${table}`).join(' UNION '));
  expect(await sandbox.runOk('sql', '.tables')).toMatch(/^ *slices +attempt_id, core, started, ended$/m);
});

test.for(['--csv', '--json'])('%s streams a result that exceeds the heap', async (format, { sandbox }) => {
  const query =
    "WITH n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 20000) SELECT printf('%5000d', i) AS x FROM n";
  const { stdout } = await sandbox.runShell(`bscale sql ${format} "${query}" | tail -c 20`, {
    env: { NODE_OPTIONS: '--max-old-space-size=64' },
  });
  expect(stdout).toMatch(/ 20000("}])?$/);
});

import { join } from 'node:path';
import { Database } from '../src/storage/db/database.ts';
import { HISTORY_MIGRATIONS } from '../src/storage/db/schema.ts';

/**
 * Appends `runCount` finished runs of `jobsPerRun` jobs on two cores to the history in `home`, which must hold a run to
 * copy. One job in 100 has failed. Running that many real jobs would take minutes.
 */
export function appendRuns(home, runCount, jobsPerRun) {
  const db = new Database(join(home, 'history.db'), HISTORY_MIGRATIONS);
  db.write(() => {
    for (let index = 0; index < runCount; index++) appendRun(db, jobsPerRun);
  });
  db.close();
}

function appendRun(db, jobCount) {
  const run = db.run(
    `INSERT INTO runs (started_at, finished_at, policy, cores, source, runner, settings, mark, command)
     SELECT started_at, finished_at, policy, 2, 'run', runner, settings, mark, command FROM runs LIMIT 1`,
  );
  db.run(
    `WITH RECURSIVE numbers (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers LIMIT @jobCount),
       timed AS (SELECT n, n % 100 = 99 AS failed, exp(n * 7919 % 1000 / 200.0) / 100 AS runtime FROM numbers)
     INSERT INTO jobs (run_id, position, name, command, kind, template, arguments, identity, status, exit_code, runtime,
       completion, ended_at, weight, release, cwd, retries, restart, environment, in_daemon)
     SELECT @run, n, 'convert ' || n, 'convert ' || n, 'convert {}', 'convert {}', json_object('1', '' || n),
       hex(randomblob(11)), iif(failed, 'failed', 'succeeded'), failed, runtime,
       sum(runtime) OVER (PARTITION BY n % 2 ORDER BY n),
       strftime('%Y-%m-%dT%H:%M:%fZ', '2020-01-01', (@run * @jobCount + n) || ' seconds'), 1, 0, '/', 0, 1, 1, 0
     FROM timed ORDER BY n`,
    { run, jobCount },
  );
  db.run(
    `INSERT INTO attempts (job_id, run_id, number, started, ended, outcome, running_time, exit_code)
     SELECT id, run_id, 1, completion - runtime, completion, 'finished', runtime, exit_code FROM jobs WHERE run_id = ?`,
    run,
  );
  db.run(
    `INSERT INTO slices SELECT attempts.id, position % 2, started, ended
     FROM jobs JOIN attempts ON job_id = jobs.id WHERE jobs.run_id = ?`,
    run,
  );
}

/**
 * Entry `i` migrates a database from version `i` to `i + 1`. Released entries never change.
 *
 * A supervisor of an earlier release may still be writing during a migration. So nothing is dropped, new columns have
 * defaults, and the tables that it fills by position (slices, dependencies, earlier_results and others) get no new
 * column.
 */
export const HISTORY_MIGRATIONS: readonly string[] = [
  `
  CREATE TABLE runs (
    id                  INTEGER PRIMARY KEY AUTOINCREMENT,
    started_at          TEXT NOT NULL,     -- UTC, ISO 8601; all other times are seconds from here
    finished_at         TEXT,
    policy              TEXT NOT NULL,
    cores               INTEGER NOT NULL,  -- the most it had
    weighted_completion REAL,
    optimum_lower       REAL,
    optimum_upper       REAL,
    source              TEXT NOT NULL,     -- run, bench or daemon
    runner              TEXT NOT NULL,     -- local or slurm
    -- Internal from here on.
    settings            TEXT NOT NULL,     -- JSON
    mark                TEXT NOT NULL,     -- names the variable that marks its processes
    boot                TEXT               -- of the machine that last supervised it
  );

  CREATE TABLE jobs (
    id              INTEGER PRIMARY KEY AUTOINCREMENT,
    run_id          INTEGER NOT NULL REFERENCES runs,
    name            TEXT NOT NULL,
    command         TEXT NOT NULL,
    tag             TEXT,
    weight          REAL NOT NULL,
    release         REAL NOT NULL,
    runtime         REAL,
    completion      REAL,
    status          TEXT NOT NULL DEFAULT 'queued',
    exit_code       INTEGER,
    signal          TEXT,
    error           TEXT,                  -- why it could not start
    cwd             TEXT NOT NULL,
    timeout         REAL,
    retries         INTEGER NOT NULL,
    restart         INTEGER NOT NULL,
    -- Internal from here on.
    position        INTEGER NOT NULL,
    argv            TEXT,                  -- JSON, for a command without a shell
    on_kill         TEXT,
    on_finish       TEXT,
    environment     INTEGER NOT NULL,      -- in environments.db
    own_environment INTEGER,
    identity        TEXT NOT NULL,
    kind            TEXT,
    in_daemon       INTEGER NOT NULL,
    expiries        INTEGER NOT NULL DEFAULT 0,
    survived        REAL NOT NULL DEFAULT 0,
    failures        INTEGER NOT NULL DEFAULT 0
  );
  CREATE INDEX jobs_by_run ON jobs (run_id, position);
  CREATE INDEX jobs_in_daemon ON jobs (status, id) WHERE in_daemon;
  CREATE INDEX jobs_in_daemon_by_name ON jobs (name) WHERE in_daemon;
  CREATE INDEX runtimes_in_order ON jobs (id) WHERE runtime IS NOT NULL;
  CREATE INDEX runtimes_by_identity ON jobs (identity) WHERE runtime IS NOT NULL;
  CREATE INDEX runtimes_by_kind ON jobs (kind) WHERE runtime IS NOT NULL;

  CREATE TABLE dependencies (
    job_id   INTEGER NOT NULL REFERENCES jobs,
    after_id INTEGER NOT NULL REFERENCES jobs,
    PRIMARY KEY (job_id, after_id)
  ) WITHOUT ROWID;
  CREATE INDEX dependants ON dependencies (after_id);

  CREATE TABLE attempts (
    id             INTEGER PRIMARY KEY,
    job_id         INTEGER NOT NULL REFERENCES jobs,
    run_id         INTEGER NOT NULL REFERENCES runs,
    number         INTEGER NOT NULL,
    budget         REAL,                   -- its last; NULL for no limit
    started        REAL NOT NULL,
    ended          REAL,
    outcome        TEXT,
    cpu_seconds    REAL,
    peak_rss_bytes INTEGER,
    running_time   REAL,                   -- the sum of its slices
    exit_code      INTEGER,
    signal         TEXT,
    node           TEXT,                   -- under Slurm
    UNIQUE (job_id, number)
  );

  CREATE TABLE slices (
    attempt_id INTEGER NOT NULL REFERENCES attempts,
    core       INTEGER NOT NULL,
    started    REAL NOT NULL,
    ended      REAL,
    PRIMARY KEY (attempt_id, started)
  ) WITHOUT ROWID;

  -- Internal. A retried job moves to the current run; this keeps its part in the earlier run's report.
  CREATE TABLE earlier_results (
    run_id     INTEGER NOT NULL REFERENCES runs,
    job_id     INTEGER NOT NULL REFERENCES jobs,
    position   INTEGER NOT NULL,
    weight     REAL NOT NULL,
    release    REAL NOT NULL,
    runtime    REAL,
    completion REAL,
    status     TEXT NOT NULL,
    exit_code  INTEGER,
    signal     TEXT,
    error      TEXT,
    PRIMARY KEY (run_id, job_id)
  ) WITHOUT ROWID;

  -- Internal. One row of JSON.
  CREATE TABLE daemon_settings (id INTEGER PRIMARY KEY CHECK (id = 1), settings TEXT NOT NULL);
  `,
  `
  ALTER TABLE runs ADD COLUMN command     TEXT;                        -- as it was typed; NULL for the daemon's
  ALTER TABLE runs ADD COLUMN pruned_jobs INTEGER NOT NULL DEFAULT 0;  -- deleted while the run was going
  -- Internal.
  ALTER TABLE runs ADD COLUMN live_folder INTEGER;                     -- NULL if it is named after the run
  ALTER TABLE runs ADD COLUMN clock_lag   REAL NOT NULL DEFAULT 0;     -- how far its times are behind the wall clock
  ALTER TABLE runs ADD COLUMN pruned_failures INTEGER NOT NULL DEFAULT 0;  -- pruned jobs that had not succeeded

  ALTER TABLE jobs ADD COLUMN cpus          INTEGER DEFAULT 1;         -- NULL for all
  ALTER TABLE jobs ADD COLUMN memory        INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE jobs ADD COLUMN needs         TEXT;                      -- JSON: counts by resource
  ALTER TABLE jobs ADD COLUMN estimate      REAL;
  ALTER TABLE jobs ADD COLUMN input_bytes   INTEGER;
  ALTER TABLE jobs ADD COLUMN shell         TEXT;
  ALTER TABLE jobs ADD COLUMN leftovers     TEXT;
  ALTER TABLE jobs ADD COLUMN held          INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE jobs ADD COLUMN ended_at      TEXT;                      -- UTC, ISO 8601
  -- Internal.
  ALTER TABLE jobs ADD COLUMN first         INTEGER NOT NULL DEFAULT 0;  -- 0, or larger for sooner
  ALTER TABLE jobs ADD COLUMN merge_output  INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE jobs ADD COLUMN output_label  TEXT;
  ALTER TABLE jobs ADD COLUMN inherited     INTEGER;                   -- umask and limits, in environments.db
  ALTER TABLE jobs ADD COLUMN unreported_to TEXT;                      -- the shell session that has not received its result
  CREATE INDEX unreported_failures ON jobs (unreported_to)
    WHERE unreported_to IS NOT NULL AND status NOT IN ('queued', 'running', 'suspended', 'succeeded');
  CREATE INDEX interrupted_jobs ON jobs (id) WHERE runtime IS NULL AND survived > 0;
  CREATE INDEX jobs_put_first ON jobs (first) WHERE first > 0;
  CREATE INDEX waiting_line ON jobs (run_id, position) WHERE status IN ('queued', 'suspended') AND NOT held;

  ALTER TABLE attempts ADD COLUMN cpus          INTEGER NOT NULL DEFAULT 1;
  ALTER TABLE attempts ADD COLUMN memory        INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE attempts ADD COLUMN units         TEXT;                  -- JSON: the units it held, by resource
  ALTER TABLE attempts ADD COLUMN spared        TEXT;                  -- why it was not interrupted
  ALTER TABLE attempts ADD COLUMN spared_from   TEXT;                  -- kill or suspend
  ALTER TABLE attempts ADD COLUMN spared_detail TEXT;                  -- the file, program or address
  ALTER TABLE attempts ADD COLUMN wrote_files   INTEGER;               -- for a killed attempt
  ALTER TABLE attempts ADD COLUMN leftovers     TEXT;                  -- JSON: the programs that were ended after it
  -- Internal.
  ALTER TABLE attempts ADD COLUMN node_index    INTEGER NOT NULL DEFAULT 0;
  CREATE INDEX open_attempts ON attempts (id) WHERE outcome IS NULL;

  -- Only for slices that did not have exactly one core. slices.core is the first, or -1 with none.
  CREATE TABLE slice_cores (
    attempt_id INTEGER NOT NULL REFERENCES attempts,
    started    REAL NOT NULL,
    cores      TEXT NOT NULL,  -- JSON
    PRIMARY KEY (attempt_id, started)
  ) WITHOUT ROWID;

  CREATE TABLE progress (
    attempt_id   INTEGER NOT NULL REFERENCES attempts,
    running_time REAL NOT NULL,
    fraction     REAL NOT NULL,
    PRIMARY KEY (attempt_id, running_time)
  ) WITHOUT ROWID;

  -- Internal. What a job's runtime was before a retry cleared it, unless it had failed.
  CREATE TABLE earlier_runtimes (
    job_id   INTEGER NOT NULL REFERENCES jobs,
    run_id   INTEGER NOT NULL REFERENCES runs,
    identity TEXT NOT NULL,
    kind     TEXT,
    runtime  REAL NOT NULL
  );
  CREATE INDEX earlier_runtimes_by_job ON earlier_runtimes (job_id);
  CREATE INDEX earlier_runtimes_by_identity ON earlier_runtimes (identity);
  CREATE INDEX earlier_runtimes_by_kind ON earlier_runtimes (kind);
  CREATE INDEX earlier_results_by_job ON earlier_results (job_id);
  `,
  `
  ALTER TABLE runs ADD COLUMN base         REAL;
  ALTER TABLE runs ADD COLUMN first_budget REAL;
  ALTER TABLE runs ADD COLUMN seed         INTEGER;
  ALTER TABLE runs ADD COLUMN preempt      TEXT;
  ALTER TABLE runs ADD COLUMN host         TEXT;
  ALTER TABLE runs ADD COLUMN version      TEXT;  -- of bscale
  UPDATE runs SET
    base = json_extract(settings, '$.base'), first_budget = json_extract(settings, '$.firstBudget'),
    seed = json_extract(settings, '$.seed'), preempt = json_extract(settings, '$.preempt');
  -- Internal.
  ALTER TABLE runs ADD COLUMN job_files    TEXT;  -- JSON: a digest of each file that its jobs were read from
  ALTER TABLE runs ADD COLUMN input_open   INTEGER NOT NULL DEFAULT 0;  -- its piped input has not been read to the end

  ALTER TABLE jobs ADD COLUMN retry_delay REAL;
  -- Internal.
  ALTER TABLE jobs ADD COLUMN template    TEXT;
  ALTER TABLE jobs ADD COLUMN arguments   TEXT;   -- JSON
  ALTER TABLE jobs ADD COLUMN stdin       TEXT;
  ALTER TABLE jobs ADD COLUMN named_files TEXT;   -- JSON: the files that it names, as they were when it had succeeded

  -- Both are only for an attempt that failed or timed out.
  ALTER TABLE attempts ADD COLUMN stderr_tail TEXT;
  ALTER TABLE attempts ADD COLUMN cause       TEXT;  -- the line of that which says why

  CREATE VIEW arguments (job_id, name, value) AS
    SELECT jobs.id, pair.key, pair.value FROM jobs, json_each(jobs.arguments) AS pair;

  -- As dependencies, for a job that follows another however that ends.
  CREATE TABLE any_dependencies (
    job_id   INTEGER NOT NULL REFERENCES jobs,
    after_id INTEGER NOT NULL REFERENCES jobs,
    PRIMARY KEY (job_id, after_id)
  ) WITHOUT ROWID;
  CREATE INDEX any_dependants ON any_dependencies (after_id);
  `,
  `
  -- 1 if traced to its end without a side effect, 0 if tracing gave no such proof, null if not traced to its end.
  ALTER TABLE attempts ADD COLUMN side_effect_free INTEGER;
  -- Why the policy started the attempt, and why it killed it.
  ALTER TABLE attempts ADD COLUMN start_reason TEXT;
  ALTER TABLE attempts ADD COLUMN kill_reason  TEXT;
  ALTER TABLE jobs ADD COLUMN idempotent INTEGER NOT NULL DEFAULT 0;

  UPDATE jobs SET shell = '/bin/sh' WHERE shell IS NULL AND argv IS NULL AND needs_sh(command, arguments);

  ALTER TABLE runs ADD COLUMN start_directory TEXT;  -- of a batch; "cwd" would make joins with jobs ambiguous
  ALTER TABLE jobs ADD COLUMN inputs  TEXT;  -- JSON
  ALTER TABLE jobs ADD COLUMN outputs TEXT;  -- JSON
  ALTER TABLE jobs ADD COLUMN keep_output TEXT;
  CREATE INDEX jobs_by_outputs ON jobs (outputs) WHERE outputs IS NOT NULL;

  -- Internal. The jobs that --skip-done omitted from a run, in input order.
  CREATE TABLE omitted_jobs (
    id        INTEGER PRIMARY KEY,
    run_id    INTEGER NOT NULL REFERENCES runs,
    position  INTEGER NOT NULL,         -- of the run's job that follows it in the input
    job_id    INTEGER REFERENCES jobs,  -- the earlier job with its result; NULL if only its outputs exist
    name      TEXT NOT NULL,
    arguments TEXT                      -- JSON
  );
  CREATE INDEX omitted_jobs_by_run ON omitted_jobs (run_id);
  CREATE INDEX omitted_jobs_by_job ON omitted_jobs (job_id);

  -- With these indexes, the history command reads only the rows that it lists. Their conditions avoid IN, because
  -- SQLite would build a temporary table of the list for each statement that writes a job.
  CREATE INDEX ended_jobs ON jobs (ended_at) WHERE status <> 'queued' AND status <> 'running' AND status <> 'suspended';
  CREATE INDEX failed_jobs ON jobs (ended_at, id, run_id) WHERE status = 'failed' OR status = 'timed_out' OR status = 'lost';
  CREATE INDEX unsuccessful_jobs ON jobs (run_id, status) WHERE status <> 'succeeded';
  CREATE INDEX ended_attempts ON attempts (run_id, ended) WHERE ended IS NOT NULL;
  CREATE INDEX non_preemptible_attempts ON attempts (run_id, job_id) WHERE spared IS NOT NULL;
  `,
];

export const ENVIRONMENT_MIGRATIONS: readonly string[] = [
  'CREATE TABLE environments (id INTEGER PRIMARY KEY AUTOINCREMENT, digest TEXT NOT NULL UNIQUE, variables TEXT NOT NULL)',
];

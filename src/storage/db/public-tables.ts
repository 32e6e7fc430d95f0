/** The columns that users may query, and that every later release keeps. docs/sql.md describes each column. */
export const PUBLIC_TABLES = {
  runs: 'id, started_at, finished_at, policy, cores, base, first_budget, seed, preempt, weighted_completion, optimum_lower, optimum_upper, source, runner, command, host, version, pruned_jobs',
  jobs: 'id, run_id, name, command, tag, weight, release, runtime, completion, ended_at, status, exit_code, signal, error, cwd, timeout, retries, retry_delay, restart, held, cpus, memory, needs, estimate, input_bytes, shell, leftovers',
  arguments: 'job_id, name, value',
  attempts:
    'id, job_id, run_id, number, budget, started, ended, outcome, cpu_seconds, peak_rss_bytes, running_time, exit_code, signal, stderr_tail, cause, node, cpus, memory, units, spared, spared_from, spared_detail, wrote_files, leftovers, start_reason, kill_reason',
  slices: 'attempt_id, core, started, ended',
  slice_cores: 'attempt_id, started, cores',
  progress: 'attempt_id, running_time, fraction',
} as const;

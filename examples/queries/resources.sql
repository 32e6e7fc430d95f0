-- The hungriest jobs, beside their claims. A CPU share well below 1 means waiting; above 1, several threads.
SELECT name, peak_rss_bytes / 1e6 AS megabytes, attempts.memory / 1e6 AS claimed_megabytes,
  cpu_seconds / running_time AS cpu_share, attempts.cpus AS claimed_cpus
FROM jobs JOIN attempts ON job_id = jobs.id
WHERE outcome = 'finished' ORDER BY peak_rss_bytes DESC LIMIT 10

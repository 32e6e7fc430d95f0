-- The commands that take longest, over all runs.
SELECT command, count(*) AS runs, avg(runtime) AS mean_seconds, max(runtime) AS most_seconds
FROM jobs WHERE status = 'succeeded' GROUP BY command ORDER BY mean_seconds DESC LIMIT 10

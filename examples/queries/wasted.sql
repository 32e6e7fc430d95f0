-- The jobs of the last run that lost most time to kills.
SELECT name, count(*) AS kills, sum(running_time) AS wasted_seconds
FROM jobs JOIN attempts ON job_id = jobs.id
WHERE outcome = 'killed' AND jobs.run_id = (SELECT max(id) FROM runs)
GROUP BY jobs.id ORDER BY wasted_seconds DESC

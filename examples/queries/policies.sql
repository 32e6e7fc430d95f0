-- How close each policy has come to the optimum.
SELECT policy, count(*) AS runs, avg(weighted_completion / optimum_lower) AS mean_ratio
FROM runs WHERE finished_at IS NOT NULL GROUP BY policy ORDER BY mean_ratio

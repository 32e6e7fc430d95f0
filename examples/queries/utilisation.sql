-- The share of the last run in which each core was busy. A wide job counts on each of its cores.
SELECT held.value AS core, sum(s.ended - s.started) / max(max(s.ended)) OVER () AS busy
FROM attempts JOIN slices s ON s.attempt_id = attempts.id
  LEFT JOIN slice_cores wide ON wide.attempt_id = s.attempt_id AND wide.started = s.started
  JOIN json_each(coalesce(wide.cores, json_array(s.core))) held
WHERE run_id = (SELECT max(id) FROM runs) GROUP BY held.value

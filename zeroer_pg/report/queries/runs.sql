-- The full run whose result is shown, its last refresh and the latest run. Oldest first.
SELECT run_id, status, left_rows, right_rows, warnings, error, error_hint, finished_at, duration,
       trust, summary,
       coalesce((options -> 'threshold')::double precision, 0.5) AS threshold
FROM zeroer.runs
WHERE task_id = %(task_id)s
  AND run_id IN (%(published)s, %(refreshed)s,
                 (SELECT max(run_id) FROM zeroer.runs WHERE task_id = %(task_id)s))
ORDER BY run_id

-- The run whose result is shown and the latest run, which may be the same. Oldest first.
SELECT run_id, status, left_rows, right_rows, candidates, warnings, error, error_hint,
       finished_at, duration
FROM zeroer.runs
WHERE task_id = %(task_id)s
  AND run_id IN (%(published)s, (SELECT max(run_id) FROM zeroer.runs WHERE task_id = %(task_id)s))
ORDER BY run_id

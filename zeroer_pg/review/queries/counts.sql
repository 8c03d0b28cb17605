SELECT (SELECT count(*) FROM zeroer.matches WHERE task_id = %(task_id)s) AS matches,
       count(*) AS verdicts, count(*) FILTER (WHERE purpose <> 'approve') AS answers
FROM zeroer.verdicts
WHERE task_id = %(task_id)s

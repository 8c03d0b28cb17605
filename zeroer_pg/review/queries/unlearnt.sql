-- The verdicts since the model was last fitted, less those of the audit.
SELECT CASE WHEN count(*) = 0 THEN 0
            ELSE greatest(count(*) - (SELECT answered FROM zeroer.quality(%(task)s)), 0)
       END AS answers
FROM zeroer.verdicts
WHERE task_id = %(task_id)s
  AND decided_at > (SELECT max(started_at) FROM zeroer.runs
                    WHERE task_id = %(task_id)s AND status = 'succeeded' AND kind <> 'refresh')

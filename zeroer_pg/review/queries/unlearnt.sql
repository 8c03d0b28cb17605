-- The verdicts since the model was last fitted that call for learning.
SELECT count(*) AS answers
FROM zeroer.verdicts
WHERE task_id = %(task_id)s AND purpose IN ('teach', 'correct')
  AND decided_at > (SELECT max(started_at) FROM zeroer.runs
                    WHERE task_id = %(task_id)s AND status = 'succeeded' AND kind <> 'refresh')

SELECT left_id, right_id,
       EXISTS (SELECT FROM zeroer.verdicts v
               WHERE (v.task_id, v.left_id, v.right_id) = (m.task_id, m.left_id, m.right_id)
       ) AS is_confirmed
FROM zeroer.matches m
WHERE task_id = %(task_id)s AND (left_id = %(left_id)s OR right_id = %(right_id)s)
ORDER BY log_odds, left_id, right_id

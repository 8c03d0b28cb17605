SELECT left_id AS record_id
FROM zeroer.matches
WHERE task_id = %(task_id)s
GROUP BY left_id
ORDER BY hashtext(left_id), left_id
LIMIT %(count)s

SELECT left_id, right_id, log_odds
FROM zeroer.candidates
WHERE task_id = %(task_id)s
  AND left_id = ANY (%(left_ids)s::text[]) AND right_id = ANY (%(right_ids)s::text[])
ORDER BY log_odds DESC, left_id, right_id
LIMIT 1

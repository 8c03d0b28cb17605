SELECT left_id, right_id, is_match, purpose
FROM zeroer.verdicts
WHERE task_id = %(task_id)s
  AND left_id = ANY (%(lefts)s::text[]) AND right_id = ANY (%(rights)s::text[])

-- Eight bytes for each pair.
SELECT string_agg(int8send(hashtextextended(left_id, hashtextextended(right_id, 0))), '') AS digests
FROM zeroer.verdicts
WHERE task_id = %(task_id)s

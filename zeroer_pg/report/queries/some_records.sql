-- A hash draws the same sample every time.
SELECT record_id
FROM zeroer.entities
WHERE task_id = %(task_id)s AND source = 'left'
ORDER BY hashtext(record_id), record_id
LIMIT %(count)s

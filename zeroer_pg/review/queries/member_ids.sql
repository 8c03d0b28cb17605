SELECT source, record_id
FROM zeroer.entities
WHERE task_id = %(task_id)s AND entity_id = %(entity_id)s::bigint
ORDER BY record_id

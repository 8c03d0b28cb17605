SELECT wanted.entity_id, source, record_id
FROM unnest(%(entity_ids)s::bigint[]) wanted (entity_id),
LATERAL (SELECT source, record_id FROM zeroer.entities e
         WHERE e.task_id = %(task_id)s AND e.entity_id = wanted.entity_id OFFSET 0) member
ORDER BY source, length(record_id), record_id

SELECT entity_id, source, record_id, size, weakest
FROM unnest(%(entity_ids)s::bigint[]) wanted (entity_id),
LATERAL (
    SELECT source, record_id, count(*) OVER () AS size, min(probability) OVER () AS weakest
    FROM zeroer.entities e,
    LATERAL (SELECT min(probability) AS probability FROM zeroer.matches m
             WHERE m.task_id = %(task_id)s AND m.left_id = e.record_id AND e.source = 'left') own
    WHERE e.task_id = %(task_id)s AND e.entity_id = wanted.entity_id
    ORDER BY record_id = ANY (%(first_ids)s::text[]) DESC, source, length(record_id), record_id
    LIMIT %(count)s) member
ORDER BY entity_id, source, length(record_id), record_id

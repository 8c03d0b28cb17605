-- As text, so that the reader can keep every digit of a number.
SELECT record_id, record::text FROM zeroer._ranked_records(%(task)s, NULL, true)
WHERE source = %(side)s ORDER BY entity_id, length(record_id), record_id

-- As text, so that the reader can keep every digit of a number.
SELECT record_id, record::text
FROM zeroer._task_with_result(%(task)s) t,
     zeroer._ranked_rows(t, ARRAY(SELECT name FROM zeroer._merged_columns_of(t)), NULL, '{}', NULL,
                         current_setting('search_path'))
WHERE source = %(side)s ORDER BY entity_id, length(record_id), record_id

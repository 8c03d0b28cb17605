SELECT t.task_id, t.task, t.left_table, t.right_table, t.blocking, t.cardinality,
       coalesce(t.left_out, '[]') AS left_out, t.published_run_id, t.refreshed_run_id,
       t.source_column, t.source_count, t.sources,
       ARRAY(SELECT a ->> 'name' FROM jsonb_array_elements(t.attributes) a
             WHERE a ->> 'kind' IN ('record', 'rivals')
                OR a ->> 'name' LIKE '%% (digits)' AND a ->> 'kind' = 'digits'  -- in old results
       ) AS derived_attributes,
       current_database() AS database, now() AS read_at
FROM zeroer.tasks t
WHERE t.task = %(task)s
ORDER BY t.owner::text <> quote_ident(current_user), t.task_id
LIMIT 1

SELECT task_id, left_table, right_table, left_key, right_key, attributes, cardinality,
       pg_has_role(owner, 'USAGE') AS is_own,
       concat_ws(' ', current_database(), task_id, extract(epoch FROM created_at)) AS identity
FROM zeroer.tasks
WHERE task = %(task)s
ORDER BY owner::text <> quote_ident(current_user), task_id
LIMIT 1

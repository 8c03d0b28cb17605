SELECT nspname AS schema, relname AS table, attname AS name, format_type(atttypid, -1) AS type
FROM pg_class c
JOIN pg_namespace n ON n.oid = relnamespace
JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
WHERE relname = (parse_ident(%(table)s))[2]::name
  AND (nspname = (parse_ident(%(table)s))[1]
       OR n.oid = pg_my_temp_schema() AND (parse_ident(%(table)s))[1] = 'pg_temp')
  AND NOT pg_is_other_temp_schema(n.oid)
  AND has_schema_privilege(n.oid, 'USAGE') AND has_column_privilege(c.oid, attnum, 'SELECT')
ORDER BY attnum

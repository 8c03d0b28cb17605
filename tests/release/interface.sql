WITH routine AS (
    SELECT p.*, format('%s %s.%s', CASE prokind WHEN 'p' THEN 'procedure' ELSE 'function' END,
                       pronamespace::regnamespace, proname) AS name
    FROM pg_proc p
    WHERE (pronamespace = 'zeroer'::regnamespace OR proname = 'zeroer_match')
      AND NOT starts_with(proname, '_')
), argument AS (
    SELECT r.oid, r.name, argument, type::regtype, coalesce(mode, 'i') AS mode, place,
           pg_get_function_arg_default(r.oid, place::integer) AS fallback
    FROM routine r,
    unnest(proargnames, coalesce(proallargtypes, proargtypes::oid[]), proargmodes)
        WITH ORDINALITY a (argument, type, mode, place)
)
SELECT format('%s requires %s', name, pronargs - pronargdefaults) FROM routine
UNION ALL
SELECT format('%s returns %s%s', name, CASE WHEN proretset THEN 'rows of ' END, prorettype::regtype)
FROM routine
UNION ALL
SELECT format('%s argument %s %s %s%s', name, row_number() OVER (PARTITION BY oid ORDER BY place),
              argument, type, ' = ' || fallback)
FROM argument WHERE mode IN ('i', 'b')
UNION ALL
SELECT format('%s column %s %s %s', name, row_number() OVER (PARTITION BY oid ORDER BY place),
              argument, type)
FROM argument WHERE mode IN ('o', 'b', 't')
UNION ALL
SELECT format('relation zeroer.%s column %s %s %s', relname, attnum, attname, atttypid::regtype)
FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
WHERE relnamespace = 'zeroer'::regnamespace AND relkind IN ('r', 'v') AND attnum > 0
  AND NOT starts_with(relname, '_')

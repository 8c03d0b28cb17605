SELECT DISTINCT l.virtualtransaction,
       CASE WHEN l.pid IS NULL THEN 'a prepared transaction'
            ELSE format('process %s (%s)', l.pid, concat_ws(', ',
                coalesce('role ' || a.usename, a.backend_type, 'maintenance'),
                nullif(a.application_name, ''),
                a.state || ' since ' || to_char(a.xact_start, 'HH24:MI:SS TZ')))
       END
FROM pg_locks l
JOIN pg_class c ON c.oid = l.relation
LEFT JOIN pg_stat_activity a ON a.pid = l.pid
WHERE l.database = (SELECT oid FROM pg_database WHERE datname = current_database())
  AND c.relnamespace = to_regnamespace('zeroer') AND l.granted AND l.mode <> 'SIReadLock'
ORDER BY 2

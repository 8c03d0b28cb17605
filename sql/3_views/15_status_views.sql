-- Tasks, runs and workers. Users' views depend on these: only ever add columns, at the end.

CREATE OR REPLACE VIEW zeroer.runs WITH (security_barrier) AS
SELECT k.run_id, t.task, r.status, r.stage, r.progress, r.execution, r.worker_id,
       r.attempt AS attempts, r.left_rows, r.right_rows, r.candidates, r.matches, r.entities,
       r.iterations, r.converged, r.device, r.threads, r.warnings, r.error, r.error_code,
       r.error_hint, r.created_at, r.started_at, r.finished_at,
       r.finished_at - r.started_at AS duration, r.timings, r.options, t.task_id, r.kind,
       r.scored_rows, r.deleted_rows, r.trust, r.summary, r.matched_share, r.largest_entity
FROM zeroer._run k
JOIN zeroer._visible_task t USING (task_id),
LATERAL (SELECT * FROM zeroer._run x
         WHERE x.run_id = k.run_id AND x.task_id = t.task_id OFFSET 0) r;

COMMENT ON VIEW zeroer.runs IS
    'One row for each run: its status, progress, counts, warnings, errors and timings.';

-- The names of sources are values of the table. All of them, or those that are `name`.
CREATE OR REPLACE FUNCTION zeroer._without_names(sources jsonb, name text DEFAULT NULL)
RETURNS jsonb LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(jsonb_agg(CASE WHEN s ->> 'name' <> $2 THEN s ELSE s || '{"name": null}' END
                              ORDER BY place), '[]')
    FROM jsonb_array_elements(sources) WITH ORDINALITY e (s, place)
$$;

CREATE OR REPLACE VIEW zeroer.tasks WITH (security_barrier) AS
SELECT v.task, v.owner,
       coalesce(zeroer._qualified_name(l.relation), t.left_table) AS left_table,
       coalesce(zeroer._qualified_name(r.relation), t.right_table) AS right_table,
       coalesce(array_to_string(zeroer._strings(p.plan #> '{left,key}'), ', '), t.left_key)
           AS left_key,
       coalesce(array_to_string(zeroer._strings(p.plan #> '{right,key}'), ', '), t.right_key)
           AS right_key,
       t.blocking, t.columns, t.options,
       zeroer._describe_pairs(p.attributes) AS compared,
       p.attributes, p.left_out, p.cardinality, p.last_full_run_id AS published_run_id,
       ARRAY(SELECT s.reader FROM zeroer._managed_share s JOIN pg_roles ON oid = s.reader
             WHERE s.task_id = t.task_id
             ORDER BY s.shared_at) AS shared_with,
       t.created_at, v.task_id, p.refreshed_run_id,
       (SELECT coalesce(jsonb_object_agg(c.name, c.role), '{}')
        FROM zeroer._column_roles(p.attributes) c HAVING p.run_id IS NOT NULL) AS roles,
       (SELECT pruned_change_id FROM zeroer._result x WHERE x.run_id = p.run_id) AS pruned_change_id,
       (SELECT source_column FROM zeroer._result x WHERE x.run_id = p.run_id) AS source_column,
       (SELECT source_count FROM zeroer._result x WHERE x.run_id = p.run_id) AS source_count,
       (SELECT CASE WHEN sources IS NULL THEN NULL
                    WHEN zeroer._sees_whole_copy(p.run_id) THEN sources
                    ELSE zeroer._without_names(sources) END
        FROM zeroer._result x WHERE x.run_id = p.run_id) AS sources
FROM zeroer._visible_task v
CROSS JOIN LATERAL (SELECT * FROM zeroer._task x WHERE x.task_id = v.task_id OFFSET 0) t
LEFT JOIN zeroer._published p ON p.task_id = v.task_id
LEFT JOIN zeroer._live_link l ON l.task_id = v.task_id AND l.side = 'l'
LEFT JOIN zeroer._live_link r ON r.task_id = v.task_id AND r.side = 'r';

COMMENT ON VIEW zeroer.tasks IS
    'The tasks that you own or may read: what was declared, and what the result compared.';

-- A killed worker loses its connection at once; a frozen one only falls silent.
CREATE OR REPLACE VIEW zeroer.workers WITH (security_barrier) AS
SELECT w.worker_id, w.host, w.pid,
       w.seen_at > clock_timestamp() - (SELECT worker_timeout FROM zeroer.settings)
           AND EXISTS (SELECT FROM pg_stat_get_activity(w.backend_pid)) AS alive,
       (SELECT max(r.run_id) FROM zeroer.runs r
        WHERE r.worker_id = w.worker_id AND r.status = 'running') AS run_id,
       w.started_at, w.seen_at
FROM zeroer._worker w;

COMMENT ON VIEW zeroer.workers IS 'The workers that serve the queue, and whether each is alive.';

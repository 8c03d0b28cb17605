-- Finding what a refresh must copy, as the caller.

CREATE OR REPLACE VIEW zeroer._record_digest WITH (security_barrier) AS
SELECT r.run_id, side, record_id, hashtextextended(line, coalesce(blocking_digest, 0)) AS digest
FROM zeroer._managed_run r,
LATERAL (SELECT * FROM zeroer._unpacked_record u WHERE u.run_id = r.run_id OFFSET 0) c;

-- The nodes of one source that a run's snapshot lacks, has otherwise, or alone has.
CREATE OR REPLACE FUNCTION zeroer._differing_nodes(
    run_id bigint, source text, plan jsonb, path text)
RETURNS text[] LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC'
SET IntervalStyle = 'postgres' SET extra_float_digits = 1 SET bytea_output = 'hex'
SET jit = off SET work_mem = '64MB' SET enable_mergejoin = off SET enable_seqscan = on
AS $function$
DECLARE
    parts record := zeroer._record_sql(plan -> source);
    -- Hashes keep the join's rows small.
    query text := format($query$
        SELECT ARRAY(
            SELECT zeroer._node($2, coalesce(live.id, kept.id))
            FROM (SELECT %s, pg_catalog.hashtextextended(
                             %s COLLATE pg_catalog."C", coalesce(%s, 0))
                  FROM %s t OFFSET 0) live (id, digest)
            FULL JOIN (SELECT record_id, digest FROM zeroer._record_digest
                       WHERE run_id OPERATOR(pg_catalog.=) $1 AND side OPERATOR(pg_catalog.=) $2
                       OFFSET 0) kept (id, digest)
                ON live.id OPERATOR(pg_catalog.=) kept.id
            WHERE (live.digest OPERATOR(pg_catalog.=) kept.digest) IS NOT TRUE) $query$,
        parts.id, parts.line, parts.digest, plan -> source ->> 'table');
    nodes text[];
BEGIN
    -- The join is quicker in parts that fit the processor's cache. Views and policies need more.
    PERFORM set_config('work_mem', '1MB', true) FROM pg_class
    WHERE oid = (plan -> source ->> 'table')::regclass AND relkind IN ('r', 'p', 'm')
      AND NOT relrowsecurity;
    PERFORM set_config('search_path', path, true);
    EXECUTE query INTO nodes USING run_id, source::"char";
    IF pg_catalog.array_position(nodes, NULL) IS NOT NULL THEN
        PERFORM zeroer._explain_bad_key(source, plan -> source, path);
    END IF;
    RETURN pg_catalog.array_remove(nodes, NULL);
END $function$;

-- Every node that the task's result may have otherwise when the refresh has its turn, whether the
-- runs queued before it succeed or not. They are read newest first, so that one that is published
-- meanwhile is still met.
CREATE OR REPLACE FUNCTION zeroer._touched(task zeroer._task, plan jsonb, execution text)
RETURNS text[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    earlier zeroer._visible_snapshot;
    nodes text[] := '{}';
    has_base boolean := false;
BEGIN
    PERFORM zeroer._check_has_model(true, plan);
    FOR earlier IN
        SELECT * FROM zeroer._visible_snapshot s
        WHERE s.task_id = task.task_id
          AND (s.status IN ('running', 'succeeded') OR s.status = 'queued' AND execution = 'worker')
        ORDER BY s.run_id DESC
    LOOP
        IF earlier.touched IS NOT NULL THEN
            nodes := nodes || earlier.touched;
            CONTINUE;
        ELSIF NOT has_base THEN
            has_base := true;
            PERFORM zeroer._check_refreshable(plan, earlier.plan);
            PERFORM zeroer._check_has_model(p.has_model, p.plan)
            FROM zeroer._published p WHERE p.task_id = task.task_id AND p.run_id = earlier.run_id;
        END IF;
        nodes := nodes || zeroer._differing_nodes(earlier.run_id, 'left', plan, task.search_path);
        IF plan ? 'right' THEN
            nodes := nodes
                || zeroer._differing_nodes(earlier.run_id, 'right', plan, task.search_path);
        END IF;
    END LOOP;
    IF NOT has_base THEN
        PERFORM zeroer._fail('object_not_in_prerequisite_state',
            format('task %L has no result to refresh', task.name),
            'Start a full run with zeroer.run.');
    END IF;
    RETURN ARRAY(SELECT DISTINCT unnest(nodes));
END $$;

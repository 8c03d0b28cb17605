-- Noting which records came, went or moved. Whoever writes here holds the lock on the task's
-- result until it commits, so a task's changes become visible in the order of their ids.

CREATE OR REPLACE FUNCTION zeroer._last_change_id(task_id bigint) RETURNS bigint
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET jit = off AS $$
    SELECT coalesce(max(change_id), 0) FROM zeroer._change c WHERE c.task_id = $1
$$;

-- Of the entities that records have left since a change, notes those that have none now.
CREATE OR REPLACE FUNCTION zeroer._note_retired_entities(
    task_id bigint, run_id bigint, after_change_id bigint) RETURNS void
LANGUAGE sql
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' SET enable_seqscan = off
AS $$
    INSERT INTO zeroer._retired_entity (task_id, entity_id, successor_id, nodes)
    SELECT $1, old_entity_id, mode() WITHIN GROUP (ORDER BY new_entity_id),
           array_agg(zeroer._node(side, record_id))
    FROM zeroer._change c
    WHERE c.task_id = $1 AND change_id > $3
      AND old_entity_id IS NOT NULL AND new_entity_id IS NOT NULL
    GROUP BY old_entity_id
    HAVING NOT EXISTS (SELECT FROM zeroer._member m
                       WHERE m.run_id = $2 AND m.entity_id = old_entity_id OFFSET 0)
    ON CONFLICT (task_id, entity_id)
        DO UPDATE SET successor_id = excluded.successor_id, nodes = excluded.nodes
$$;

-- Only ever the oldest go, so that one id tells a reader whether it has fallen behind.
CREATE OR REPLACE FUNCTION zeroer._prune_changes(task_id bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
SET enable_sort = off AS $$
DECLARE
    oldest timestamptz := (SELECT clock_timestamp() - keep_changes FROM zeroer.settings);
    first_kept bigint;
BEGIN
    IF oldest IS NULL THEN
        RETURN;
    END IF;
    first_kept := coalesce((SELECT change_id FROM zeroer._change c
                            WHERE c.task_id = $1 AND changed_at >= oldest
                            ORDER BY change_id LIMIT 1),
                           zeroer._last_change_id($1) + 1);
    WITH pruned AS (
        DELETE FROM zeroer._change c WHERE c.task_id = $1 AND change_id < first_kept
        RETURNING change_id
    )
    UPDATE zeroer._result r SET pruned_change_id = p.last
    FROM (SELECT max(change_id) FROM pruned) p (last)
    WHERE r.task_id = $1 AND r.published AND p.last IS NOT NULL;
END $$;

-- For a result that changes in place. An entity id of NULL or 0 stands for an absent record, as
-- does a whole array of NULL. A result that is not yet published has no readers to tell.
CREATE OR REPLACE FUNCTION zeroer._log_changes(
    run_id bigint, nodes text[], old_ids bigint[], new_ids bigint[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
DECLARE
    moment CONSTANT timestamptz := clock_timestamp();
    task bigint;
    refresh_id bigint;
    before bigint;
BEGIN
    SELECT p.task_id, (SELECT r.run_id FROM zeroer._run r
                       WHERE r.run_id = p.refreshed_run_id AND r.status = 'running')
    INTO task, refresh_id FROM zeroer._result p WHERE p.run_id = $1 AND p.published;
    IF task IS NULL OR coalesce(cardinality(nodes), 0) = 0 THEN
        RETURN;
    END IF;
    PERFORM zeroer._prune_changes(task);
    before := zeroer._last_change_id(task);
    INSERT INTO zeroer._change (task_id, run_id, old_entity_id, new_entity_id, changed_at, side,
                                record_id)
    SELECT task, refresh_id, nullif(old_id, 0), nullif(new_id, 0), moment, zeroer._side_of(node),
           zeroer._id_of(node)
    FROM unnest(nodes, old_ids, new_ids) n (node, old_id, new_id)
    WHERE coalesce(old_id, 0) <> coalesce(new_id, 0);
    PERFORM zeroer._note_retired_entities(task, $1, before);
END $$;

-- For a full run, whose result is about to replace another.
CREATE OR REPLACE FUNCTION zeroer._log_replacement(replaced zeroer._result, run_id bigint)
RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' SET enable_seqscan = off
SET enable_mergejoin = off SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    moment CONSTANT timestamptz := clock_timestamp();
    before bigint;
BEGIN
    IF replaced.run_id IS NULL THEN
        RETURN;
    END IF;
    before := zeroer._last_change_id(replaced.task_id);
    INSERT INTO zeroer._change (task_id, run_id, old_entity_id, new_entity_id, changed_at, side,
                                record_id)
    SELECT replaced.task_id, $2, earlier.entity_id, later.entity_id, moment, side, record_id
    FROM (SELECT side, record_id, entity_id FROM zeroer._member m
          WHERE m.run_id = replaced.run_id) earlier
    FULL JOIN (SELECT side, record_id, entity_id FROM zeroer._member m WHERE m.run_id = $2) later
        USING (side, record_id)
    WHERE earlier.entity_id IS DISTINCT FROM later.entity_id
    ORDER BY side, record_id;
    UPDATE zeroer._result r SET pruned_change_id = replaced.pruned_change_id WHERE r.run_id = $2;
    IF zeroer._ancestor($2) IS NOT NULL THEN
        PERFORM zeroer._note_retired_entities(replaced.task_id, $2, before);
    ELSE  -- the ids now mean other rows, so no earlier entity lives on
        DELETE FROM zeroer._retired_entity e WHERE e.task_id = replaced.task_id;
    END IF;
END $$;

-- The record's changes stay without its id, since a reader must still hear of their entities.
CREATE OR REPLACE FUNCTION zeroer._forget_changes(task_id bigint, side "char", record_id text)
RETURNS boolean LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
DECLARE
    node text := zeroer._node(side, record_id);
BEGIN
    UPDATE zeroer._retired_entity e SET nodes = array_remove(nodes, node)
    WHERE e.task_id = $1 AND node = ANY (nodes);
    UPDATE zeroer._change c SET record_id = NULL
    WHERE c.task_id = $1 AND c.side = $2 AND c.record_id = $3;
    RETURN FOUND;
END $$;

-- Telling other systems what has changed: changes and current_entity.

CREATE OR REPLACE FUNCTION zeroer._published_task_ids() RETURNS bigint[]
LANGUAGE sql STABLE COST 1 RETURN ARRAY(SELECT task_id FROM zeroer._visible_results());

-- "Query plans" in docs/storage.md explains the conditions.
CREATE OR REPLACE VIEW zeroer.changes WITH (security_barrier) AS
SELECT p.task, c.change_id, c.run_id, zeroer._source_name(c.side) AS source, c.record_id,
       c.old_entity_id, c.new_entity_id, c.changed_at, p.task_id,
       CASE WHEN p.is_stacked THEN zeroer._stacked_part(c.record_id, 1) END AS source_table,
       CASE WHEN p.is_stacked THEN zeroer._stacked_part(c.record_id, 2) END AS source_key
FROM zeroer._visible_result p
JOIN zeroer._change c USING (task_id)
WHERE (SELECT zeroer._id_set(zeroer._published_task_ids()))[c.task_id::integer] IS NOT NULL
  AND c.task_id = ANY ((SELECT zeroer._published_task_ids())::bigint[]);

COMMENT ON VIEW zeroer.changes IS
    'One row for each record that came, went or moved to another entity. Within a task, a reader '
    'that goes on from its last change_id misses nothing.';
COMMENT ON COLUMN zeroer.changes.run_id IS 'NULL if a verdict, a merge or forget made the change.';
COMMENT ON COLUMN zeroer.changes.record_id IS 'NULL once the record has been forgotten.';
COMMENT ON COLUMN zeroer.changes.old_entity_id IS 'NULL for a record that came.';
COMMENT ON COLUMN zeroer.changes.new_entity_id IS 'NULL for a record that went.';

CREATE OR REPLACE VIEW zeroer._visible_retired_entity WITH (security_barrier) AS
SELECT t.task_id, e.entity_id, e.successor_id,
       CASE e.task_id WHEN t.task_id THEN e.nodes END AS nodes
FROM zeroer._visible_task t
JOIN zeroer._retired_entity e USING (task_id);

-- An id follows its records rather than the entity that they joined, which they may have left
-- again. Only when they are all gone, as after a merge, does it follow that entity.
CREATE OR REPLACE FUNCTION zeroer.current_entity(task text, entity_id bigint) RETURNS bigint
LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
DECLARE
    wanted bigint := zeroer._task_id(task, 'read');
    result integer := (SELECT run_id FROM zeroer._result_in_brief WHERE task_id = wanted);
    id bigint := entity_id;
    passed bigint[] := '{}';
    retired record;
BEGIN
    WHILE NOT EXISTS (SELECT FROM zeroer._visible_member m
                      WHERE m.run_id = result AND m.entity_id = id) LOOP
        SELECT e.successor_id, e.nodes INTO retired FROM zeroer._visible_retired_entity e
        WHERE e.task_id = wanted AND e.entity_id = id AND id <> ALL (passed);
        IF NOT FOUND THEN
            RETURN NULL;
        END IF;
        passed := passed || id;
        SELECT coalesce(mode() WITHIN GROUP (ORDER BY held.entity_id), retired.successor_id) INTO id
        FROM unnest(retired.nodes) node,
        LATERAL (SELECT m.entity_id FROM zeroer._visible_member m
                 WHERE m.run_id = result AND m.record_id = zeroer._id_of(node)
                   AND m.side = zeroer._side_of(node) OFFSET 0) held;
    END LOOP;
    RETURN id;
END $$;

COMMENT ON FUNCTION zeroer.current_entity IS
    'The id that an entity has now: its own, its successor''s, or NULL if its records are gone.';

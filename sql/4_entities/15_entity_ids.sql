-- Giving entities the ids that their records had before. Only the schema's owner can write them.

-- Each node's entity in a run, or 0; NULL if there is no run.
CREATE OR REPLACE FUNCTION zeroer._entity_ids(run_id bigint, nodes text[]) RETURNS bigint[]
LANGUAGE sql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
    SELECT ARRAY(
        SELECT coalesce((SELECT entity_id FROM zeroer._member m
                         WHERE m.run_id = $1 AND side = zeroer._side_of(node)
                           AND record_id = zeroer._id_of(node)), 0)
        FROM unnest(nodes) node)
$$;

CREATE OR REPLACE FUNCTION zeroer._nodes_of(run_id bigint, entities bigint[]) RETURNS text[]
LANGUAGE sql STABLE
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
    SELECT ARRAY(
        SELECT member.node FROM unnest(entities) id,
        LATERAL (SELECT zeroer._node(side, record_id) AS node FROM zeroer._member m
                 WHERE m.run_id = $1 AND m.entity_id = id OFFSET 0) member)
$$;

-- Makes the nodes, which are all the members of `entities`, into one entity for each label. Labels
-- count from 1, to the number of nodes at most. A former id goes to the entity with most of its
-- records, or else with the first of them. An entity that inherits several keeps the one that most
-- of its records had, or else the oldest. zeroer_pg/store/entity_ids.py does the same for a run.
CREATE OR REPLACE FUNCTION zeroer._number_entities(
    run_id bigint, entities bigint[], nodes text[], labels integer[], former_ids bigint[])
RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB'
SET enable_hashjoin = off SET enable_mergejoin = off SET enable_seqscan = off
SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    ids bigint[] := array_fill(0::bigint, ARRAY[cardinality(nodes)]);
    last_id bigint := (SELECT last_entity_id FROM zeroer._result r WHERE r.run_id = $1);
    label integer;
    inherited bigint;
    moved record;
BEGIN
    FOR label, inherited IN
        SELECT heir.label, former_id
        FROM (SELECT DISTINCT ON (former_id) former_id, n.label, count(*) AS size
              FROM unnest(labels, former_ids) WITH ORDINALITY n (label, former_id, place)
              WHERE former_ids IS NOT NULL AND former_id > 0
              GROUP BY former_id, n.label
              ORDER BY former_id, count(*) DESC, min(place)) heir
        WHERE former_id = ANY (entities) OR NOT EXISTS (
            SELECT FROM zeroer._member m WHERE m.run_id = $1 AND m.entity_id = former_id OFFSET 0)
        ORDER BY size DESC, former_id
    LOOP
        IF ids[label] = 0 THEN
            ids[label] := inherited;
        END IF;
    END LOOP;
    FOREACH label IN ARRAY labels LOOP
        IF ids[label] = 0 THEN
            last_id := last_id + 1;
            ids[label] := last_id;
        END IF;
    END LOOP;

    WITH updated AS (
        UPDATE zeroer._member m SET entity_id = ids[n.label]
        FROM unnest(nodes, labels, former_ids) n (node, label, former_id)
        WHERE m.run_id = $1 AND m.record_id = zeroer._id_of(node) AND m.side = zeroer._side_of(node)
          AND m.entity_id <> ids[n.label]
        RETURNING node, former_id, m.entity_id
    )
    SELECT array_agg(node) AS nodes, array_agg(former_id) AS old_ids,
           array_agg(entity_id) AS new_ids
    INTO moved FROM updated;
    PERFORM zeroer._log_changes(run_id, moved.nodes, moved.old_ids, moved.new_ids);
    UPDATE zeroer._result r
    SET last_entity_id = last_id, entity_count = entity_count - cardinality(entities)
                                                 + (SELECT count(DISTINCT l) FROM unnest(labels) l)
    WHERE r.run_id = $1;
END $$;

-- The published result whose entity ids a run inherits: one that means the same rows by its ids.
CREATE OR REPLACE FUNCTION zeroer._ancestor(run_id bigint) RETURNS bigint
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT p.run_id FROM zeroer._result p
    WHERE p.task_id = (SELECT task_id FROM zeroer._run r WHERE r.run_id = $1) AND p.published
      AND (SELECT plan -> 'id_space' FROM zeroer._snapshot s WHERE s.run_id = p.run_id)
          = (SELECT plan -> 'id_space' FROM zeroer._snapshot s WHERE s.run_id = $1)
$$;

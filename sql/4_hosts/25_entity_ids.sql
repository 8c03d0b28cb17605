-- Giving entities the ids that their records had before. Only the schema's owner can write them.

-- Each node's entity in a run, or 0; NULL if there is no run.
CREATE OR REPLACE FUNCTION zeroer._entity_ids(run_id bigint, nodes text[]) RETURNS bigint[]
LANGUAGE plpgsql STRICT
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB'
SET enable_nestloop = off SET enable_mergejoin = off SET enable_seqscan = off
SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    most_probes CONSTANT integer := 30000;
BEGIN
    IF cardinality(nodes) <= most_probes THEN
        RETURN ARRAY(
            SELECT coalesce((SELECT entity_id FROM zeroer._entity e
                             WHERE e.run_id = $1 AND side = zeroer._side_of(node)
                               AND record_id = zeroer._id_of(node)), 0)
            FROM unnest(nodes) node);
    END IF;
    RETURN ARRAY(
        SELECT coalesce(e.entity_id, 0)
        FROM unnest(nodes) WITH ORDINALITY n (node, place)
        LEFT JOIN zeroer._entity e ON e.run_id = $1 AND zeroer._node(e.side, e.record_id) = node
        ORDER BY place);
END $$;

-- Stores the nodes as entities, one for each label; labels count from 1, to the number of nodes at
-- most. A former id goes to the entity with most of its records, or else with the first of them.
-- An entity that inherits several keeps the one that most of its records had, or else the oldest.
CREATE OR REPLACE FUNCTION zeroer._number_entities(
    run_id bigint, nodes text[], labels integer[], former_ids bigint[]) RETURNS void
LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB'
SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    ids bigint[] := array_fill(0::bigint, ARRAY[cardinality(nodes)]);
    last_id bigint := (SELECT last_entity_id FROM zeroer._result r WHERE r.run_id = $1);
    has_others boolean := EXISTS (SELECT FROM zeroer._entity e WHERE e.run_id = $1);
    label integer;
    inherited bigint;
BEGIN
    FOR label, inherited IN
        SELECT heir.label, former_id
        FROM (SELECT DISTINCT ON (former_id) former_id, n.label, count(*) AS size
              FROM unnest(labels, former_ids) WITH ORDINALITY n (label, former_id, place)
              WHERE former_ids IS NOT NULL AND former_id > 0
              GROUP BY former_id, n.label
              ORDER BY former_id, count(*) DESC, min(place)) heir
        WHERE NOT has_others OR NOT EXISTS (
            SELECT FROM zeroer._entity e WHERE e.run_id = $1 AND e.entity_id = former_id OFFSET 0)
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

    INSERT INTO zeroer._entity (run_id, entity_id, side, record_id)
    SELECT $1, ids[n.label], zeroer._side_of(node), zeroer._id_of(node)
    FROM (SELECT unnest(nodes) AS node, unnest(labels) AS label) n;
    UPDATE zeroer._result r SET last_entity_id = last_id
    WHERE r.run_id = $1 AND last_entity_id <> last_id;
END $$;

-- Keeping a task's result and verdicts in step with a merge and its undoing. Only the schema's
-- owner can.

-- The records that are merged away, each with the row that took its place.
CREATE OR REPLACE VIEW zeroer._absent_record AS
SELECT m.task_id, r.* FROM zeroer._merge m JOIN zeroer._merged_record r USING (merge_id)
WHERE r.undone_at IS NULL;

-- A row that differs from a removed one differs from its survivor. Returns the nodes to recluster.
CREATE OR REPLACE FUNCTION zeroer._pass_on_verdicts(
    merge zeroer._merge, run_id bigint, among text[])
RETURNS text[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
SET enable_nestloop = off AS $$
BEGIN
    INSERT INTO zeroer._verdict (task_id, left_id, right_id, is_match, id_space, decided_by,
                                 decided_at, purpose, merge_id)
    SELECT v.task_id, least(one, other), greatest(one, other), false, v.id_space, v.decided_by,
           v.decided_at, 'correct', merge.merge_id
    FROM zeroer._verdict v
    LEFT JOIN zeroer._absent_record l ON l.merge_id = merge.merge_id AND l.record_id = v.left_id
    LEFT JOIN zeroer._absent_record r ON r.merge_id = merge.merge_id AND r.record_id = v.right_id,
    LATERAL (SELECT coalesce(l.survivor_id, v.left_id), coalesce(r.survivor_id, v.right_id))
        ends (one, other)
    WHERE v.task_id = merge.task_id AND NOT v.is_match AND one <> other
      AND coalesce(l.record_id, r.record_id) IS NOT NULL
      AND (among IS NULL OR one = ANY (among) OR other = ANY (among))
    ON CONFLICT DO NOTHING;
    RETURN zeroer._record_verdicts(run_id, were_held => false);
END $$;

-- Takes the removed rows out of the result. Their candidates are saved with the log-odds that they
-- would have without verdicts.
CREATE OR REPLACE FUNCTION zeroer._retire_merged_records(merge zeroer._merge) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' AS $$
DECLARE
    has_rules boolean := (SELECT plan ? 'rules' FROM zeroer._snapshot WHERE run_id = merge.run_id);
    is_amended boolean := EXISTS (SELECT FROM zeroer._amendment WHERE run_id = merge.run_id);
    removed text[];
    survivors text[];
    seeds text[];
BEGIN
    INSERT INTO zeroer._merged_record
    SELECT s.merge_id, s.entity_id, s.record_id, s.survivor_id, m.ordinal,
           zeroer._ordinal(merge.run_id, 'l', s.survivor_id), c.*
    FROM zeroer._saved_row s,
    LATERAL (SELECT * FROM zeroer._member m
             WHERE m.run_id = merge.run_id AND m.side = 'l' AND m.record_id = s.record_id
                 OFFSET 0) m,
    LATERAL (
        SELECT array_agg(l.ordinal),
               array_agg(coalesce(zeroer._pair(zeroer._right_of(pair), zeroer._fixed_point(a.base)),
                                  pair)),
               array_agg(zeroer._pair_number(l.first_pair, l.pair_numbers, place)),
               array_agg(CASE WHEN has_rules THEN coalesce(a.is_required, (
                   SELECT is_required FROM zeroer._match x
                   WHERE x.run_id = merge.run_id AND x.left_id = l.record_id
                     AND x.right_ordinal = zeroer._right_of(pair))) END)
        FROM (SELECT m.ordinal, m.record_id, m.first_pair, m.pairs, m.pair_numbers
              UNION ALL
              SELECT o.ordinal, o.record_id, o.first_pair, o.pairs, o.pair_numbers
              FROM zeroer._member o
              WHERE o.run_id = merge.run_id AND o.side = 'l' AND o.ordinal = ANY (m.lefts)) l
        JOIN unnest(l.pairs) WITH ORDINALITY p (pair, place)
          ON m.ordinal IN (l.ordinal, zeroer._right_of(pair))
        LEFT JOIN LATERAL (
            SELECT a.base, a.is_required FROM zeroer._amendment a
            WHERE is_amended AND a.run_id = merge.run_id AND a.left_id = l.record_id
              AND zeroer._ordinal(merge.run_id, 'l', a.right_id) = zeroer._right_of(pair) OFFSET 0
        ) a ON true
        WHERE a.base IS NOT NULL OR a.is_required IS NULL) c
    WHERE s.merge_id = merge.merge_id AND s.after IS NULL;

    SELECT array_agg(zeroer._node('l', record_id)), array_agg(zeroer._node('l', survivor_id))
    INTO removed, survivors FROM zeroer._merged_record WHERE merge_id = merge.merge_id;
    PERFORM zeroer._log_changes(merge.run_id, removed, zeroer._entity_ids(merge.run_id, removed),
                                NULL);
    -- A survivor is now alone in its entity, so only the entities around it need another look.
    seeds := ARRAY(SELECT unnest(zeroer._retire_records(merge.run_id, removed))
                   EXCEPT SELECT unnest(removed || survivors));
    PERFORM zeroer._recluster(
        merge.run_id, seeds || zeroer._pass_on_verdicts(merge, merge.run_id, NULL), merge.run_id);
    UPDATE zeroer._result SET digest = NULL WHERE run_id = merge.run_id;
END $$;

-- The array with these items in these places.
CREATE OR REPLACE FUNCTION zeroer._with(items anyarray, places integer[], given anyarray)
RETURNS anyarray LANGUAGE plpgsql IMMUTABLE STRICT AS $$
BEGIN
    FOR item IN 1 .. pg_catalog.cardinality(places) LOOP
        items[places[item]] := given[item];
    END LOOP;
    RETURN items;
END $$;

-- Puts restored rows into their survivors' entities again. `copies` has each one's line and digest.
-- In the result that they left they get their ordinals and candidates back. A later one has no
-- features or index entries for them: there they get only their entity's own pairs, and a digest
-- that has the next refresh score them.
CREATE OR REPLACE FUNCTION zeroer._revive_merged_records(
    merge zeroer._merge, result zeroer._result, returned zeroer._merged_record[], copies jsonb)
RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB'
SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    is_same boolean := result.run_id = merge.run_id;
    ids text[];
    nodes text[];
    ordinals integer[];
    lefts integer[];
    pairs bigint[];
    numbers bigint[];
    batch record;
BEGIN
    WITH added AS (
        INSERT INTO zeroer._member (run_id, ordinal, entity_id, side, pairs_side, record_id)
        SELECT result.run_id,
               CASE WHEN is_same THEN r.ordinal
                    ELSE result.next_left_ordinal + row_number() OVER (ORDER BY r.ordinal) - 1 END,
               coalesce(zeroer._entity_id(result.run_id, 'l', survivor_id), 0), 'l', 'l', record_id
        FROM unnest(returned) r
        WHERE zeroer._ordinal(result.run_id, 'l', record_id) IS NULL AND copies ? record_id
        RETURNING record_id, ordinal
    )
    SELECT coalesce(array_agg(record_id), '{}'), array_agg(ordinal) INTO ids, ordinals FROM added;
    nodes := ARRAY(SELECT zeroer._node('l', id) FROM unnest(ids) id);
    PERFORM zeroer._log_changes(result.run_id, nodes, NULL,
                                zeroer._entity_ids(result.run_id, nodes));
    UPDATE zeroer._result
    SET digest = NULL, left_rows = left_rows + cardinality(ids),
        next_left_ordinal = next_left_ordinal + CASE WHEN is_same THEN 0 ELSE cardinality(ids) END
    WHERE run_id = result.run_id;

    IF is_same THEN
        -- One by one, since the planner expects a single batch, and would join each with each.
        FOR batch IN
            SELECT h.first_ordinal, array_agg(ordinal - h.first_ordinal + 1) AS places,
                   array_agg(id) AS ids, array_agg(copies -> id ->> 0) AS lines,
                   array_agg((copies -> id ->> 1)::bigint) AS digests
            FROM unnest(ids, ordinals) r (id, ordinal),
                 zeroer._batch_holding(result.run_id, 'l', ordinal) h
            GROUP BY 1
        LOOP
            UPDATE zeroer._record_batch b
            SET ids = zeroer._with(b.ids, batch.places, batch.ids),
                lines = zeroer._with(b.lines, batch.places, batch.lines),
                blocking_digests = zeroer._with(b.blocking_digests, batch.places, batch.digests)
            WHERE b.run_id = result.run_id AND b.side = 'l'
              AND b.first_ordinal = batch.first_ordinal;
        END LOOP;
    ELSE
        INSERT INTO zeroer._record_batch (run_id, side, first_ordinal, ids, lines, blocking_digests)
        SELECT result.run_id, 'l', ordinal, ARRAY[id], ARRAY[copies -> id ->> 0], '{1}'
        FROM unnest(ids, ordinals) r (id, ordinal);
    END IF;

    WITH revived AS MATERIALIZED (
        SELECT * FROM unnest(returned) WHERE record_id IN (SELECT unnest(ids))
    ), moved (former, ordinal) AS MATERIALIZED (
        SELECT ordinal, zeroer._ordinal(result.run_id, 'l', record_id) FROM revived
        UNION
        SELECT survivor_ordinal, zeroer._ordinal(result.run_id, 'l', survivor_id) FROM revived
    ), candidate AS MATERIALIZED (
        SELECT DISTINCT coalesce(l.ordinal, CASE WHEN is_same THEN one END) AS one,
               coalesce(r.ordinal, CASE WHEN is_same THEN zeroer._right_of(pair) END) AS other,
               zeroer._fixed_point_of(pair)::integer AS fixed,
               CASE WHEN is_same THEN number ELSE -1 END AS number,
               nullif(is_required, false) AS is_required
        FROM revived CROSS JOIN unnest(revived.lefts, revived.pairs, pair_numbers, required)
            p (one, pair, number, is_required)
        LEFT JOIN moved l ON l.former = one LEFT JOIN moved r ON r.former = zeroer._right_of(pair)
    ), named AS MATERIALIZED (
        SELECT ordinal, record_id
        FROM (SELECT DISTINCT unnest(ARRAY[one, other]) FROM candidate) ends (ordinal),
             zeroer._record_id(result.run_id, 'l', ordinal) record_id
        WHERE record_id IS NOT NULL
    ), present AS MATERIALIZED (
        SELECT c.*, l.record_id AS left_id, r.record_id AS right_id
        FROM candidate c JOIN named l ON l.ordinal = one JOIN named r ON r.ordinal = other
    ), matched AS (
        INSERT INTO zeroer._match (run_id, right_ordinal, fixed_log_odds, left_id, right_id,
                                   is_required)
        SELECT result.run_id, other, fixed, left_id, right_id, is_required FROM present
        WHERE zeroer._is_match(zeroer._log_odds(fixed), (SELECT zeroer._cut_of(result.run_id)))
        RETURNING left_id, right_id
    )
    SELECT array_agg(one), array_agg(zeroer._pair(other, fixed)), array_agg(number),
           nodes || ARRAY(SELECT zeroer._node('l', unnest(ARRAY[left_id, right_id])) FROM matched)
    INTO lefts, pairs, numbers, nodes
    FROM present;
    PERFORM zeroer._put_pairs(result.run_id, lefts, pairs, numbers);

    PERFORM zeroer._recluster(
        result.run_id,
        nodes || zeroer._pass_on_verdicts(merge, result.run_id, ARRAY(
            SELECT unnest(ARRAY[record_id, survivor_id]) FROM unnest(returned))),
        result.run_id);
END $$;

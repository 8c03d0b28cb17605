-- The host's side of a refresh, which changes the task's published result in place.

-- The published result that a running refresh works on.
CREATE OR REPLACE FUNCTION zeroer._host_base(run_id bigint, attempt bigint) RETURNS bigint
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._host_check_attempt($1, $2);
    SELECT b.run_id FROM zeroer._run r JOIN zeroer._result b USING (task_id)
    WHERE r.run_id = $1 AND r.kind = 'refresh' AND b.published;
$$;

-- Raises unless a result of the plan `earlier` can be refreshed under `plan`.
CREATE OR REPLACE FUNCTION zeroer._check_refreshable(plan jsonb, earlier jsonb) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._fail('object_not_in_prerequisite_state',
        format('cannot refresh: the task has changed its %s since its last full run', what),
        'Start a full run with zeroer.run.')
    FROM (VALUES ('tables or keys', '{id_space}'::text[]), ('columns', '{left,columns}'),
                 ('columns', '{right,columns}'), ('columns', '{column_pairs}'),
                 ('blocking predicate', '{blocking}'), ('options', '{options}'),
                 ('columns', '{rules}')) part (what, path)
    WHERE plan #> path IS DISTINCT FROM earlier #> path
$$;

CREATE OR REPLACE FUNCTION zeroer._check_has_model(has_model boolean, plan jsonb) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE
        WHEN plan #>> '{options,method}' = 'paper' OR plan #>> '{options,features}' = 'magellan'
        THEN zeroer._fail('feature_not_supported',
            'method paper stores no model, which refresh and lookup need',
            'Use zeroer.run, or declare the task with the default method and features.')
        WHEN has_model IS NOT TRUE
        THEN zeroer._fail('object_not_in_prerequisite_state',
            'the task has no model, since its last full run had nothing to compare',
            'Start a full run with zeroer.run once the tables have rows.')
    END
$$;

-- Runs that were queued earlier may have been published since the snapshot was taken. So this
-- drops the records that the result now has, and numbers the others after the result's own.
CREATE OR REPLACE FUNCTION zeroer._host_begin_refresh(run_id bigint, attempt bigint) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    base_id bigint := zeroer._host_base(run_id, attempt);
    base zeroer._result := (SELECT b FROM zeroer._result b WHERE b.run_id = base_id);
    base_plan jsonb := (SELECT s.plan FROM zeroer._snapshot s WHERE s.run_id = base_id);
    own zeroer._snapshot;
BEGIN
    PERFORM FROM zeroer._run r WHERE r.run_id = $1 FOR NO KEY UPDATE;
    PERFORM zeroer._host_check_attempt(run_id, attempt);
    SELECT * INTO own FROM zeroer._snapshot s WHERE s.run_id = $1;
    PERFORM zeroer._check_has_model(length(base.model) > 0, own.plan);
    PERFORM zeroer._check_model_is_current(base.model);
    PERFORM zeroer._check_refreshable(own.plan, base_plan);

    -- Those that only the result has are the deleted ones.
    own.touched := ARRAY(
        SELECT node
        FROM (SELECT unnest(own.touched) COLLATE "C"
              EXCEPT
              SELECT zeroer._node(side, record_id) FROM zeroer._unpacked_record c
              WHERE c.run_id = $1) absent (node)
        WHERE zeroer._ordinal(base_id, zeroer._side_of(node), zeroer._id_of(node)) IS NOT NULL);
    UPDATE zeroer._run r SET deleted_rows = cardinality(own.touched) WHERE r.run_id = $1;
    WITH differing AS MATERIALIZED (
        SELECT side, array_agg(ordinal ORDER BY ordinal) AS ordinals
        FROM zeroer._unpacked_record c
        WHERE c.run_id = $1 AND NOT EXISTS (
            SELECT FROM zeroer._ordinal(base_id, c.side, c.record_id) kept,
                        zeroer._batch_holding(base_id, c.side, kept) b
            WHERE b.lines[kept - b.first_ordinal + 1] = c.line
              AND b.blocking_digests[kept - b.first_ordinal + 1]
                  IS NOT DISTINCT FROM c.blocking_digest
            OFFSET 0)
        GROUP BY side
    ), deleted AS (
        DELETE FROM zeroer._record_batch b WHERE b.run_id = $1 RETURNING true
    )
    INSERT INTO zeroer._record_batch (run_id, side, first_ordinal, ids, lines, blocking_digests)
    SELECT $1, side, b.*
    FROM differing, zeroer._rebatched($1, side, ordinals, CASE side
        WHEN 'l' THEN base.next_left_ordinal ELSE base.next_right_ordinal END) b
    WHERE (SELECT count(*) FROM deleted) > 0;  -- so that the old keys are gone first
    UPDATE zeroer._snapshot s
    SET touched = own.touched || ARRAY(SELECT zeroer._node(b.side, unnest(ids))
                                       FROM zeroer._record_batch b WHERE b.run_id = $1)
    WHERE s.run_id = $1
    RETURNING s.touched INTO own.touched;

    RETURN jsonb_build_object(
        'ordinals_used', base.next_left_ordinal::bigint + base.next_right_ordinal,
        'added', (SELECT jsonb_agg(ARRAY(SELECT ordinal FROM zeroer._unpacked_record c
                                         WHERE c.run_id = $1 AND c.side = s ORDER BY 1) ORDER BY s)
                  FROM unnest('{l,r}'::"char"[]) s),
        'retired', (SELECT jsonb_agg(ARRAY(
                        SELECT ordinal FROM unnest(zeroer._ids_on(s, own.touched)) id,
                                            zeroer._ordinal(base_id, s, id) ordinal
                        WHERE ordinal IS NOT NULL) ORDER BY s)
                    FROM unnest('{l,r}'::"char"[]) s));
END $$;

CREATE OR REPLACE FUNCTION zeroer._host_read_model(run_id bigint, attempt bigint) RETURNS bytea
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT model FROM zeroer._host_base($1, $2) base JOIN zeroer._result r ON r.run_id = base
$$;

CREATE OR REPLACE FUNCTION zeroer._host_read_shards(run_id bigint, attempt bigint, shards bigint[])
RETURNS SETOF bytea LANGUAGE sql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off SET work_mem = '64MB'
AS $$
    SELECT data FROM zeroer._index_shard s
    WHERE s.run_id = (SELECT zeroer._host_base($1, $2)) AND s.shard = ANY ($3)
$$;

-- Both the result's records and the refresh's own, as _read_rows gives them. Each batch is
-- unpacked once.
CREATE OR REPLACE FUNCTION zeroer._host_read_rows(
    run_id bigint, attempt bigint, side text, ordinals bigint[])
RETURNS SETOF bytea LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off SET work_mem = '64MB'
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    base_id bigint := zeroer._host_base($1, $2);
    first_own integer := (
        SELECT CASE side WHEN 'l' THEN next_left_ordinal ELSE next_right_ordinal END
        FROM zeroer._result r WHERE r.run_id = base_id);
    wanted bigint;
    before integer;
    held_ids text[] := '{}';
    held_lines text[];
    bytes bigint := 0;
BEGIN
    FOR wanted IN SELECT unnest(ordinals) ORDER BY 1 LOOP
        IF (wanted <= before + cardinality(held_ids)) IS NOT TRUE THEN
            SELECT b.first_ordinal - 1, b.ids, b.lines INTO before, held_ids, held_lines
            FROM zeroer._batch_holding(CASE WHEN wanted < first_own THEN base_id ELSE $1 END,
                                       $3::"char", wanted) b;
        END IF;
        IF held_ids[wanted - before] IS NOT NULL THEN
            RETURN NEXT zeroer._row_bytes(wanted, held_ids[wanted - before],
                                          held_lines[wanted - before]);
            bytes := bytes + octet_length(held_lines[wanted - before]);
            EXIT WHEN bytes >= zeroer._bytes_per_read();
        END IF;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION zeroer._host_read_partners(
    run_id bigint, attempt bigint, side text, ordinals bigint[])
RETURNS bytea LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._read_partners(base, side, ordinals) FROM zeroer._host_base($1, $2) base
$$;

CREATE OR REPLACE FUNCTION zeroer._host_read_mates(
    run_id bigint, attempt bigint, ordinals bigint[], most bigint)
RETURNS bytea LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._read_mates(base, ordinals, most) FROM zeroer._host_base($1, $2) base
$$;

-- A batch of the predicate's pairs as ordinals. A record of the refresh stands in for the result's.
CREATE OR REPLACE FUNCTION zeroer._host_read_refresh_pairs(
    run_id bigint, attempt bigint, right_side text, batch bigint) RETURNS bytea
LANGUAGE sql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET enable_nestloop = off SET enable_mergejoin = off
SET jit = off SET work_mem = '64MB' AS $$
    WITH known AS MATERIALIZED (
        SELECT side, record_id, max(ordinal) AS ordinal FROM zeroer._unpacked_record c
        WHERE c.run_id = ANY (ARRAY(SELECT unnest(ARRAY[zeroer._host_base($1, $2), $1])))
        GROUP BY side, record_id
    )
    SELECT coalesce(string_agg(int4send(l.ordinal) || int4send(r.ordinal), ''), '')
    FROM (SELECT unnest(left_ids) AS left_id, unnest(right_ids) AS right_id
          FROM zeroer._pair_batch b WHERE b.run_id = $1 AND b.batch = $4) p
    JOIN known l ON l.side = 'l' AND l.record_id = p.left_id
    JOIN known r ON r.side = right_side::"char" AND r.record_id = p.right_id
$$;

-- Moves a refresh's records and candidates into the result. The records have these entities.
CREATE OR REPLACE FUNCTION zeroer._adopt_refresh(
    base zeroer._result, run_id bigint, former_ids jsonb, lefts integer[], pairs bigint[],
    OUT left_added integer, OUT right_added integer)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    revived bigint := zeroer._count_absent(base.run_id, ARRAY(
        SELECT id::bigint FROM zeroer._unpacked_record c,
        LATERAL (SELECT former_ids -> zeroer._node(side, record_id)) former (id)
        WHERE c.run_id = $2 AND id IS NOT NULL));
BEGIN
    WITH added AS (
        INSERT INTO zeroer._member (run_id, ordinal, entity_id, side, pairs_side, record_id)
        SELECT base.run_id, ordinal,
               coalesce((former_ids -> zeroer._node(side, record_id))::bigint, 0), side,
               (SELECT zeroer._right_side_of($2)), record_id
        FROM zeroer._unpacked_record c WHERE c.run_id = $2
        RETURNING side
    )
    SELECT count(*) FILTER (WHERE side = 'l'), count(*) FILTER (WHERE side = 'r')
    INTO left_added, right_added FROM added;
    PERFORM zeroer._put_pairs(base.run_id, lefts, pairs, ARRAY(
        SELECT generate_series(base.pair_count, base.pair_count + cardinality(pairs) - 1)));

    UPDATE zeroer._record_batch b SET run_id = base.run_id WHERE b.run_id = $2;
    UPDATE zeroer._index_shard s SET run_id = base.run_id WHERE s.run_id = $2;
    UPDATE zeroer._candidate_batch b
    SET run_id = base.run_id, first_pair = base.pair_count + first_pair WHERE b.run_id = $2;
    UPDATE zeroer._result r
    SET refreshed_run_id = $2, digest = NULL, pair_count = pair_count + cardinality(pairs),
        next_left_ordinal = next_left_ordinal + left_added,
        next_right_ordinal = next_right_ordinal + right_added,
        left_rows = left_rows + left_added, right_rows = right_rows + right_added,
        entity_count = entity_count + revived
    WHERE r.run_id = base.run_id;
END $$;

-- The candidates are in the order of their batches. The matches are the new ones, and with negative
-- log-odds those that they displace. Both come as left ordinals and elements of _member.pairs.
CREATE OR REPLACE FUNCTION zeroer._host_publish_refresh(
    run_id bigint, attempt bigint, summary_json text, candidate_lefts bigint[],
    candidates bigint[], match_lefts bigint[], matches bigint[], required integer[]) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' AS $$
DECLARE
    base_id bigint := zeroer._host_base(run_id, attempt);
    published zeroer._result := zeroer._begin_publishing(run_id, attempt);
    own zeroer._snapshot := (SELECT s FROM zeroer._snapshot s WHERE s.run_id = $1);
    right_side "char" := zeroer._right_side(own.plan);
    cut double precision := zeroer._cut_of(base_id);
    retired text[];
    former_ids jsonb;
    seeds text[];
    added record;
    pair record;
BEGIN
    IF (published.run_id = base_id) IS NOT TRUE THEN
        PERFORM zeroer._fail('serialization_failure',
            'the result was replaced during the refresh', 'Refresh again.');
    END IF;
    SELECT coalesce(array_agg(node), '{}'), jsonb_object_agg(node, id) INTO retired, former_ids
    FROM unnest(own.touched, zeroer._entity_ids(base_id, own.touched)) t (node, id) WHERE id > 0;
    seeds := own.touched || zeroer._retire_records(base_id, retired);
    added := zeroer._adopt_refresh(published, run_id, former_ids, candidate_lefts::integer[],
                                   candidates);
    -- A changed record is back in its entity by now, and a new one is logged when it gets one.
    PERFORM zeroer._log_changes(
        base_id, retired, ARRAY(SELECT (former_ids -> node)::bigint FROM unnest(retired) node),
        zeroer._entity_ids(base_id, retired));

    FOR pair IN
        SELECT zeroer._record_id(base_id, 'l', l) AS left_id,
               zeroer._record_id(base_id, right_side, zeroer._right_of(p)) AS right_id,
               zeroer._right_of(p) AS right_ordinal, zeroer._fixed_point_of(p) AS fixed,
               nullif(is_required, 0)::boolean AS is_required
        FROM unnest(match_lefts, matches, required) m (l, p, is_required)
    LOOP
        IF zeroer._is_match(zeroer._log_odds(pair.fixed), cut) THEN
            INSERT INTO zeroer._match
            VALUES (base_id, pair.right_ordinal, pair.fixed, pair.left_id, pair.right_id,
                    pair.is_required);
        ELSIF NOT EXISTS (SELECT FROM zeroer._amendment a
                          WHERE a.run_id = base_id AND a.left_id = pair.left_id
                            AND a.right_id = pair.right_id AND a.base IS NULL) THEN
            PERFORM zeroer._amend(base_id, pair.left_id, pair.right_id,
                                  zeroer._log_odds(pair.fixed), zeroer._log_odds(pair.fixed),
                                  is_required => false);
        END IF;
        seeds := array_append(seeds, zeroer._node('l', pair.left_id));
        seeds := array_append(seeds, zeroer._node(right_side, pair.right_id));
    END LOOP;
    seeds := seeds || zeroer._record_verdicts(base_id, were_held => false);
    PERFORM zeroer._recluster(base_id, seeds, base_id);

    -- A source may have been swapped for another table, which the copy now stands for.
    UPDATE zeroer._snapshot s SET plan = own.plan WHERE s.run_id = base_id AND s.plan <> own.plan;
    PERFORM zeroer._delete_snapshots(published.task_id, run_id, kept => base_id);
    UPDATE zeroer._run r
    SET scored_rows = added.left_added + added.right_added, left_rows = p.left_rows,
        right_rows = CASE right_side WHEN 'r' THEN p.right_rows END
    FROM zeroer._result p WHERE r.run_id = $1 AND p.run_id = base_id;
    RETURN zeroer._finish_publishing(run_id, base_id, summary_json::jsonb || (
        SELECT jsonb_build_object('trust', trust) FROM zeroer._run r WHERE r.run_id = base_id));
END $$;

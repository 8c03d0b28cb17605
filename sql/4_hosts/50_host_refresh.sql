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
                 ('blocking predicate', '{blocking}'), ('options', '{options}')) part (what, path)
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
    PERFORM zeroer._check_refreshable(own.plan, base_plan);

    -- Those that only the result has are the deleted ones.
    own.touched := ARRAY(
        SELECT node FROM unnest(own.touched) node
        WHERE zeroer._ordinal($1, zeroer._side_of(node), zeroer._id_of(node)) IS NULL
          AND zeroer._ordinal(base_id, zeroer._side_of(node), zeroer._id_of(node)) IS NOT NULL);
    UPDATE zeroer._run r SET deleted_rows = cardinality(own.touched) WHERE r.run_id = $1;
    WITH taken AS (
        DELETE FROM zeroer._record c WHERE c.run_id = $1 RETURNING *
    ), renumbered AS (
        INSERT INTO zeroer._record (run_id, side, ordinal, record_id, fields, blocking_digest)
        SELECT $1, side,
               CASE side WHEN 'l' THEN base.next_left_ordinal ELSE base.next_right_ordinal END
                   + row_number() OVER (PARTITION BY side ORDER BY ordinal) - 1,
               record_id, fields, blocking_digest
        FROM taken
        WHERE NOT EXISTS (
            SELECT FROM zeroer._record c
            WHERE c.run_id = base_id AND c.side = taken.side AND c.record_id = taken.record_id
              AND c.fields = taken.fields
              AND c.blocking_digest IS NOT DISTINCT FROM taken.blocking_digest
            OFFSET 0)
        RETURNING zeroer._node(side, record_id) AS node
    )
    UPDATE zeroer._snapshot s SET touched = own.touched || ARRAY(SELECT node FROM renumbered)
    WHERE s.run_id = $1
    RETURNING s.touched INTO own.touched;

    RETURN jsonb_build_object(
        'ordinals_used', base.next_left_ordinal::bigint + base.next_right_ordinal,
        'added', (SELECT jsonb_agg(ARRAY(SELECT ordinal FROM zeroer._record c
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
    SELECT zeroer._read_model(base) FROM zeroer._host_base($1, $2) base
$$;

CREATE OR REPLACE FUNCTION zeroer._host_read_shards(run_id bigint, attempt bigint, shards bigint[])
RETURNS SETOF bytea LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._read_shards(base, shards) FROM zeroer._host_base($1, $2) base
$$;

-- Both the result's records and the refresh's own.
CREATE OR REPLACE FUNCTION zeroer._host_read_rows(
    run_id bigint, attempt bigint, side text, ordinals bigint[])
RETURNS SETOF bytea
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    SELECT zeroer._read_rows(holder, side, held)
    FROM (SELECT CASE WHEN ordinal < next THEN b.run_id ELSE $1 END AS holder,
                 array_agg(ordinal) AS held
          FROM zeroer._host_base($1, $2) base JOIN zeroer._result b ON b.run_id = base,
          LATERAL (SELECT CASE side WHEN 'l' THEN next_left_ordinal ELSE next_right_ordinal END)
              n (next),
          unnest(ordinals) ordinal
          GROUP BY 1) by_holder
$$;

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
        SELECT side, record_id, max(ordinal) AS ordinal FROM zeroer._record c
        WHERE c.run_id = ANY (ARRAY(SELECT unnest(ARRAY[zeroer._host_base($1, $2), $1])))
        GROUP BY side, record_id
    )
    SELECT coalesce(string_agg(int4send(l.ordinal) || int4send(r.ordinal), ''), '')
    FROM (SELECT unnest(left_ids) AS left_id, unnest(right_ids) AS right_id
          FROM zeroer._pair_batch b WHERE b.run_id = $1 AND b.batch = $4) p
    JOIN known l ON l.side = 'l' AND l.record_id = p.left_id
    JOIN known r ON r.side = right_side::"char" AND r.record_id = p.right_id
$$;

-- Removes records with their pairs. Their rows in _entity stay, for _settle to pass on the ids.
-- A packed candidate needs no removal: the view finds no record for its ordinal.
CREATE OR REPLACE FUNCTION zeroer._retire_records(run_id bigint, right_side "char", nodes text[])
RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    lefts text[] := zeroer._ids_on('l', nodes);
    rights text[] := zeroer._ids_on(right_side, nodes);
BEGIN
    DELETE FROM zeroer._record c WHERE c.run_id = $1 AND side = 'l' AND record_id = ANY (lefts);
    DELETE FROM zeroer._record c WHERE c.run_id = $1 AND side = 'r' AND record_id = ANY (rights);
    DELETE FROM zeroer._match m WHERE m.run_id = $1 AND left_id = ANY (lefts);
    DELETE FROM zeroer._match m WHERE m.run_id = $1 AND right_id = ANY (rights);
    DELETE FROM zeroer._amendment a
    WHERE a.run_id = $1 AND (left_id = ANY (lefts) OR right_id = ANY (rights));
END $$;

-- The pairs are the new matches, and with negative log-odds the matches that they displace.
CREATE OR REPLACE FUNCTION zeroer._host_publish_refresh(
    run_id bigint, attempt bigint, summary_json text, lefts bigint[], rights bigint[],
    log_odds bigint[]) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' AS $$
DECLARE
    base_id bigint := zeroer._host_base(run_id, attempt);
    own zeroer._snapshot := (SELECT s FROM zeroer._snapshot s WHERE s.run_id = $1);
    right_side "char" := zeroer._right_side(own.plan);
    retired text[] := ARRAY(
        SELECT node FROM unnest(own.touched) node
        WHERE zeroer._ordinal(base_id, zeroer._side_of(node), zeroer._id_of(node)) IS NOT NULL);
    seeds text[];
    added record;
    pair record;
BEGIN
    IF ((zeroer._begin_publishing(run_id, attempt)).run_id = base_id) IS NOT TRUE THEN
        PERFORM zeroer._fail('serialization_failure',
            'the result was replaced during the refresh', 'Refresh again.');
    END IF;
    -- A verdict on a retired record no longer holds other entities apart.
    seeds := own.touched || ARRAY(
        SELECT member.node
        FROM unnest(zeroer._entities_around(base_id, right_side, retired)) id,
        LATERAL (SELECT zeroer._node(side, record_id) AS node FROM zeroer._entity e
                 WHERE e.run_id = base_id AND e.entity_id = id OFFSET 0) member);
    PERFORM zeroer._retire_records(base_id, right_side, retired);

    WITH moved AS (UPDATE zeroer._record c SET run_id = base_id WHERE c.run_id = $1 RETURNING side)
    SELECT count(*) FILTER (WHERE side = 'l') AS left_rows,
           count(*) FILTER (WHERE side = 'r') AS right_rows
    INTO added FROM moved;
    UPDATE zeroer._candidate_batch b SET run_id = base_id WHERE b.run_id = $1;
    UPDATE zeroer._index_shard s SET run_id = base_id WHERE s.run_id = $1;
    UPDATE zeroer._result r
    SET refreshed_run_id = $1, next_left_ordinal = next_left_ordinal + added.left_rows,
        next_right_ordinal = next_right_ordinal + added.right_rows
    WHERE r.run_id = base_id;

    FOR pair IN
        SELECT zeroer._record_id(base_id, 'l', l) AS left_id,
               zeroer._record_id(base_id, right_side, r) AS right_id,
               zeroer._log_odds(x) AS log_odds
        FROM unnest(lefts, rights, $6) p (l, r, x)
    LOOP
        IF pair.log_odds > 0 THEN
            INSERT INTO zeroer._match (run_id, left_id, right_id, log_odds)
            VALUES (base_id, pair.left_id, pair.right_id, pair.log_odds);
        ELSIF NOT EXISTS (SELECT FROM zeroer._amendment a
                          WHERE a.run_id = base_id AND a.left_id = pair.left_id
                            AND a.right_id = pair.right_id AND a.base IS NULL) THEN
            PERFORM zeroer._amend(base_id, pair.left_id, pair.right_id, pair.log_odds,
                                  pair.log_odds);
        END IF;
        seeds := array_append(seeds, zeroer._node('l', pair.left_id));
        seeds := array_append(seeds, zeroer._node(right_side, pair.right_id));
    END LOOP;
    seeds := seeds || zeroer._impose_verdicts(base_id, were_held => false);
    PERFORM zeroer._settle(base_id, seeds, base_id);

    DELETE FROM zeroer._snapshot s USING zeroer._run r, zeroer._result b
    WHERE s.run_id = r.run_id AND r.task_id = b.task_id AND b.run_id = base_id
      AND r.run_id <= $1 AND r.run_id <> base_id;
    UPDATE zeroer._run r
    SET scored_rows = added.left_rows + added.right_rows,
        left_rows = last.left_rows + added.left_rows - cardinality(zeroer._ids_on('l', retired)),
        right_rows = last.right_rows + added.right_rows - cardinality(zeroer._ids_on('r', retired))
    FROM (SELECT earlier.left_rows, earlier.right_rows
          FROM zeroer._run this JOIN zeroer._run earlier USING (task_id)
          WHERE this.run_id = $1 AND earlier.status = 'succeeded'
          ORDER BY earlier.run_id DESC LIMIT 1) last
    WHERE r.run_id = $1;
    RETURN zeroer._finish_publishing(run_id, base_id, summary_json::jsonb || (
        SELECT jsonb_build_object('trust', trust) FROM zeroer._run r WHERE r.run_id = base_id));
END $$;

-- How the engine's host writes a result, which nobody sees until _host_publish.

-- Keeps the result from being deleted under the write that follows.
CREATE OR REPLACE FUNCTION zeroer._host_hold_result(run_id bigint, attempt bigint) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM FROM zeroer._result r WHERE r.run_id = $1 FOR KEY SHARE;
    PERFORM zeroer._host_check_attempt(run_id, attempt);
    -- A worker need not wait for the disk at each batch: publishing flushes all that came before.
    PERFORM set_config('synchronous_commit', 'off', true)
    FROM zeroer._run r WHERE r.run_id = $1 AND r.worker_id IS NOT NULL;
END $$;

CREATE OR REPLACE FUNCTION zeroer._host_write_candidates(
    run_id bigint, attempt bigint, bucket bigint, starts bigint[], pairs bytea, features bytea,
    weights bytea) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM zeroer._host_hold_result(run_id, attempt);
    INSERT INTO zeroer._candidate_batch VALUES (run_id, bucket, starts, pairs, features, weights);
END $$;

CREATE OR REPLACE FUNCTION zeroer._host_write_shards(
    run_id bigint, attempt bigint, shards bigint[], sizes bigint[], data bytea) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._host_hold_result($1, $2);

    INSERT INTO zeroer._index_shard
    SELECT $1, shard,
           substring($5, (sum(size) OVER (ORDER BY place) - size + 1)::integer, size::integer)
    FROM unnest(shards, sizes) WITH ORDINALITY s (shard, size, place);
$$;

-- Rows without a foreign key come with an update of their result. A drop_task that works from an
-- older snapshot of the database then fails to serialise, instead of leaving them behind.
CREATE OR REPLACE FUNCTION zeroer._host_touch_result(run_id bigint, attempt bigint) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    UPDATE zeroer._result r SET written_at = clock_timestamp() WHERE r.run_id = $1;
    SELECT zeroer._host_check_attempt($1, $2);
$$;

-- The pairs are sorted by left ordinal.
CREATE OR REPLACE FUNCTION zeroer._host_write_matches(
    run_id bigint, attempt bigint, right_side text, lefts bigint[], rights bigint[],
    log_odds bigint[]) RETURNS void
LANGUAGE sql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET enable_nestloop = off SET enable_mergejoin = off
SET jit = off SET work_mem = '64MB' AS $$
    SELECT zeroer._host_touch_result($1, $2);

    INSERT INTO zeroer._match (run_id, log_odds, left_id, right_id)
    SELECT $1, zeroer._log_odds(m.fixed_point), l.record_id, r.record_id
    FROM (SELECT unnest(lefts) AS left_ordinal, unnest(rights) AS right_ordinal,
                 unnest($6) AS fixed_point) m
    JOIN zeroer._record l ON l.run_id = $1 AND l.side = 'l' AND l.ordinal = m.left_ordinal
        AND l.ordinal BETWEEN lefts[1] AND lefts[cardinality(lefts)]
    JOIN zeroer._record r
        ON r.run_id = $1 AND r.side = right_side::"char" AND r.ordinal = m.right_ordinal;
$$;

CREATE OR REPLACE FUNCTION zeroer._host_write_entities(
    run_id bigint, attempt bigint, side text, start bigint, entity_ids bigint[]) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    SELECT zeroer._host_touch_result($1, $2);

    INSERT INTO zeroer._entity (run_id, entity_id, side, record_id)
    SELECT $1, entity_ids[c.ordinal - start + 1], c.side, c.record_id
    FROM zeroer._record c
    WHERE c.run_id = $1 AND c.side = $3::"char"
      AND c.ordinal >= start AND c.ordinal < start + cardinality(entity_ids);
$$;

-- Swaps the task's result for this one.
CREATE OR REPLACE FUNCTION zeroer._host_publish(
    run_id bigint, attempt bigint, summary_json text, model bytea) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    summary jsonb := summary_json;
    task bigint := (SELECT task_id FROM zeroer._run r WHERE r.run_id = $1);
BEGIN
    PERFORM FROM zeroer._task WHERE task_id = task FOR KEY SHARE;
    PERFORM FROM zeroer._run r WHERE r.run_id = $1 FOR NO KEY UPDATE;
    PERFORM zeroer._host_check_attempt(run_id, attempt);

    -- An inline run may have overtaken queued ones, whose older data must not replace its own.
    UPDATE zeroer._run r
    SET status = 'cancelled', error = format('run %s replaced it', $1)
    WHERE r.task_id = task AND r.run_id < $1 AND r.status IN ('queued', 'running');

    DELETE FROM zeroer._snapshot s USING zeroer._run r
    WHERE s.run_id = r.run_id AND r.task_id = task AND r.run_id < $1;
    DELETE FROM zeroer._pair_batch b WHERE b.run_id = $1;

    UPDATE zeroer._result r
    SET published = true, model = $4, cardinality = summary ->> 'cardinality',
        prior_log_odds = (summary ->> 'prior_log_odds')::double precision,
        attributes = summary -> 'attributes', features = summary -> 'features',
        left_out = summary -> 'left_out'
    WHERE r.run_id = $1;

    UPDATE zeroer._run r
    SET (status, stage, progress, candidates, matches, entities, iterations, converged, device,
         threads, timings, warnings) = (
        SELECT 'succeeded', 'done', 1, s.candidates, s.matches, s.entities, s.iterations,
               s.converged, s.device, s.threads, s.timings, s.warnings
        FROM jsonb_populate_record(NULL::zeroer._run, summary) s)
    WHERE r.run_id = $1;
    NOTIFY zeroer_queue;
END $$;

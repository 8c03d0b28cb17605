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

-- The first step of publishing. Returns the result that is published now, if there is one, and
-- locks it, which keeps verdicts waiting until the new one is in place.
CREATE OR REPLACE FUNCTION zeroer._begin_publishing(run_id bigint, attempt bigint)
RETURNS zeroer._result LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    task bigint := (SELECT task_id FROM zeroer._run r WHERE r.run_id = $1);
    published zeroer._result;
BEGIN
    PERFORM FROM zeroer._task WHERE task_id = task FOR KEY SHARE;
    PERFORM FROM zeroer._run r WHERE r.run_id = $1 FOR NO KEY UPDATE;
    PERFORM zeroer._host_check_attempt(run_id, attempt);

    -- An inline run may have overtaken queued ones, whose older data must not replace its own.
    UPDATE zeroer._run r
    SET status = 'cancelled', error = format('run %s replaced it', $1)
    WHERE r.task_id = task AND r.run_id < $1 AND r.status IN ('queued', 'running');

    published := zeroer._lock_result(task);
    PERFORM zeroer._check_verdicts_fit(task, plan) FROM zeroer._snapshot s WHERE s.run_id = $1;
    RETURN published;
END $$;

-- The last step. Returns the number of matches, which only now includes every verdict.
CREATE OR REPLACE FUNCTION zeroer._finish_publishing(
    run_id bigint, result_id bigint, summary jsonb) RETURNS bigint
LANGUAGE sql SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' AS $$
    NOTIFY zeroer_queue;
    UPDATE zeroer._run r
    SET (status, stage, progress, candidates, iterations, converged, device, threads, warnings,
         trust, summary, matched_share, largest_entity, matches, entities, timings) = (
        SELECT 'succeeded', 'done', 1, s.candidates, s.iterations, s.converged, s.device, s.threads,
               r.warnings || s.warnings || zeroer._dormant_verdicts_warning(result_id),
               s.trust, s.summary, s.matched_share, s.largest_entity,
               (SELECT count(*) FROM zeroer._match m WHERE m.run_id = result_id),
               (SELECT count(DISTINCT entity_id) FROM zeroer._entity e WHERE e.run_id = result_id),
               s.timings || jsonb_build_object('publishing', round(greatest(
                   extract(epoch FROM clock_timestamp() - r.started_at)
                   - (SELECT sum(value::numeric) FROM jsonb_each(s.timings)), 0), 3))
        FROM jsonb_populate_record(NULL::zeroer._run, $3) s)
    WHERE r.run_id = $1
    RETURNING matches;
$$;

-- Swaps the task's result for this one. `labels` has a number from 1 for each left record, then
-- each right one, which is the same for the records of an entity.
CREATE OR REPLACE FUNCTION zeroer._host_publish(
    run_id bigint, attempt bigint, summary_json text, model bytea, labels bigint[]) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' AS $$
DECLARE
    summary jsonb := summary_json;
    replaced zeroer._result := zeroer._begin_publishing(run_id, attempt);
    run zeroer._run := (SELECT r FROM zeroer._run r WHERE r.run_id = $1);
    -- Entity ids pass on only between results that mean the same rows by their record ids.
    ancestor bigint := (
        SELECT old.run_id FROM zeroer._snapshot old, zeroer._snapshot new
        WHERE old.run_id = replaced.run_id AND new.run_id = $1
          AND old.plan -> 'id_space' = new.plan -> 'id_space');
    nodes text[] := ARRAY(SELECT zeroer._node(side, record_id) FROM zeroer._record c
                          WHERE c.run_id = $1 AND side = 'l' ORDER BY ordinal)
                 || ARRAY(SELECT zeroer._node(side, record_id) FROM zeroer._record c
                          WHERE c.run_id = $1 AND side = 'r' ORDER BY ordinal);
BEGIN
    UPDATE zeroer._result r
    SET model = $4, cardinality = summary ->> 'cardinality',
        prior_log_odds = (summary ->> 'prior_log_odds')::double precision,
        attributes = summary -> 'attributes', features = summary -> 'features',
        left_out = summary -> 'left_out', last_entity_id = coalesce(replaced.last_entity_id, 0),
        next_left_ordinal = run.left_rows, next_right_ordinal = coalesce(run.right_rows, 0)
    WHERE r.run_id = $1;

    PERFORM zeroer._number_entities(run_id, nodes, labels::integer[],
                                    zeroer._entity_ids(ancestor, nodes));
    -- Some verdicts may have come since the engine read them.
    PERFORM zeroer._settle(run_id, zeroer._impose_verdicts(run_id, were_held => true), ancestor);

    DELETE FROM zeroer._snapshot s USING zeroer._run r
    WHERE s.run_id = r.run_id AND r.task_id = run.task_id AND r.run_id < $1;
    DELETE FROM zeroer._pair_batch b WHERE b.run_id = $1;
    UPDATE zeroer._result r SET published = true WHERE r.run_id = $1;
    RETURN zeroer._finish_publishing(run_id, run_id, summary);
END $$;

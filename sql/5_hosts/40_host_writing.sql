-- How the engine's host writes a result, which nobody sees until _host_publish.

-- Keeps the result from being deleted under the write that follows. Several connections may hold
-- this lock at once.
CREATE OR REPLACE FUNCTION zeroer._begin_write(run_id bigint, attempt bigint) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT FROM zeroer._result r WHERE r.run_id = $1 FOR KEY SHARE;
    SELECT zeroer._host_check_attempt($1, $2);
    -- A worker need not wait for the disk at each batch: publishing flushes all that came before.
    SELECT set_config('synchronous_commit', 'off', true)
    FROM zeroer._run r WHERE r.run_id = $1 AND r.worker_id IS NOT NULL;
$$;

-- After this update, a drop_task with an older snapshot of the database fails to serialise instead
-- of leaving rows. It comes last, because connections take turns from here to their commit.
CREATE OR REPLACE FUNCTION zeroer._end_write(run_id bigint) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    UPDATE zeroer._result r SET written_at = now()
    WHERE r.run_id = $1 AND written_at IS DISTINCT FROM now()
$$;

-- The features and weights of `pair_count` pairs, to be stored in batches of `batch_size`.
CREATE OR REPLACE FUNCTION zeroer._host_write_candidates(
    run_id bigint, attempt bigint, first_pair bigint, pair_count bigint, batch_size bigint,
    features bytea, weights bytea) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    SELECT zeroer._begin_write($1, $2);

    INSERT INTO zeroer._candidate_batch (run_id, first_pair, pair_count, features, weights)
    SELECT $1, $3 + start, least(batch_size, $4 - start),
           substring($6, (start * f + 1)::integer, (batch_size * f)::integer),
           substring($7, (start * w + 1)::integer, (batch_size * w)::integer)
    FROM generate_series(0, $4 - 1, batch_size) start,
         (SELECT length($6) / $4, length($7) / $4) bytes_of_a_pair (f, w);

    SELECT zeroer._end_write($1);
$$;

CREATE OR REPLACE FUNCTION zeroer._host_write_shards(
    run_id bigint, attempt bigint, shards bigint[], sizes bigint[], data bytea) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._begin_write($1, $2);

    INSERT INTO zeroer._index_shard
    SELECT $1, shard,
           substring($5, (sum(size) OVER (ORDER BY place) - size + 1)::integer, size::integer)
    FROM unnest(shards, sizes) WITH ORDINALITY s (shard, size, place);

    SELECT zeroer._end_write($1);
$$;

-- The members from ordinal `start`, which begins a batch of records. Member i has the pairs after
-- pair_ends[i] up to pair_ends[i + 1], and its lefts likewise.
CREATE OR REPLACE FUNCTION zeroer._host_write_members(
    run_id bigint, attempt bigint, side text, start bigint, entity_ids bigint[], doubtful bytea,
    first_pair bigint, pair_ends integer[], pairs bigint[], left_ends integer[], lefts integer[])
RETURNS void LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_sort = off
SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    right_side "char" := zeroer._right_side_of(run_id);
BEGIN
    PERFORM zeroer._begin_write(run_id, attempt);

    INSERT INTO zeroer._member (run_id, ordinal, entity_id, first_pair, side, pairs_side,
                                is_doubtful, record_id, pairs, lefts)
    SELECT $1, start + i - 1, entity_ids[i], $7 + pair_ends[i], c.side, right_side,
           get_byte(doubtful, i - 1) = 1, record_id,
           CASE WHEN pair_ends[i] < pair_ends[i + 1] THEN $9[pair_ends[i] + 1:pair_ends[i + 1]] END,
           CASE WHEN left_ends[i] < left_ends[i + 1] THEN $11[left_ends[i] + 1:left_ends[i + 1]] END
    FROM (SELECT b.side, unnest(ids) AS record_id,
                 generate_series(before + 1, before + cardinality(ids)) AS i
          FROM zeroer._record_batch b, LATERAL (SELECT first_ordinal - start::integer) f (before)
          WHERE b.run_id = $1 AND b.side = $3::"char"
            AND first_ordinal >= start AND first_ordinal < start + cardinality(entity_ids)
          ORDER BY first_ordinal) c;

    PERFORM zeroer._end_write(run_id);
END $$;

-- The ids of a full run's records at these ascending ordinals. Each batch is unpacked once.
CREATE OR REPLACE FUNCTION zeroer._ids_at(run_id bigint, side "char", ordinals integer[])
RETURNS text[] LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    wanted integer;
    before integer;
    last integer := -1;
    held text[];
    found_ids text[] := '{}';
BEGIN
    FOREACH wanted IN ARRAY ordinals LOOP
        IF wanted > last THEN
            SELECT first_ordinal - 1, first_ordinal - 1 + cardinality(ids), ids
            INTO before, last, held FROM zeroer._batch_holding($1, $2, wanted);
        END IF;
        found_ids := array_append(found_ids, held[wanted - before]);
    END LOOP;
    RETURN found_ids;
END $$;

-- Each record is named once, so that its id is fetched once. Left record i has the matches after
-- ends[i] up to ends[i + 1], and match j has the right record rights[places[j]].
CREATE OR REPLACE FUNCTION zeroer._host_write_matches(
    run_id bigint, attempt bigint, right_side text, lefts integer[], ends integer[],
    rights integer[], places integer[], log_odds integer[], required integer[]) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB'
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    -- Only in a variable does a subscript of texts not read all those before it.
    right_ids text[] := zeroer._ids_at(run_id, right_side::"char", rights);
BEGIN
    PERFORM zeroer._begin_write(run_id, attempt);

    INSERT INTO zeroer._match (run_id, right_ordinal, fixed_log_odds, left_id, right_id,
                               is_required)
    SELECT $1, rights[places[j]], log_odds[j], id, right_ids[places[j]],
           nullif(required[j], 0)::boolean
    FROM (SELECT id, generate_series(ends[i] + 1, ends[i + 1]) AS j
          FROM (SELECT unnest(zeroer._ids_at($1, 'l', lefts)) COLLATE "C" AS id,
                       generate_series(1, cardinality(lefts)) AS i
                ORDER BY 1) l  -- which fills the pages of the first index
    ) m;

    PERFORM zeroer._end_write(run_id);
END $$;

-- A task's runs from that of its published result up to `last`. Those before it are over.
CREATE OR REPLACE FUNCTION zeroer._runs_since_result(task_id bigint, last bigint) RETURNS bigint[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(
        SELECT run_id FROM zeroer._run r
        WHERE r.task_id = $1 AND run_id <= last AND run_id >= coalesce(
            (SELECT run_id FROM zeroer._result p WHERE p.task_id = $1 AND published), 0))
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
    WHERE r.run_id = ANY ((SELECT zeroer._runs_since_result(task, $1 - 1))::bigint[])
      AND r.finished_at IS NULL;

    published := zeroer._lock_result(task);
    PERFORM zeroer._check_verdicts_fit(task, plan) FROM zeroer._snapshot s WHERE s.run_id = $1;
    RETURN published;
END $$;

-- The last step. Returns the number of matches, which only now includes every verdict.
CREATE OR REPLACE FUNCTION zeroer._finish_publishing(
    run_id bigint, result_id bigint, summary jsonb) RETURNS bigint
LANGUAGE sql SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' AS $$
    NOTIFY zeroer_queue;
    SELECT zeroer._prune_changes(task_id) FROM zeroer._run r WHERE r.run_id = $1;
    UPDATE zeroer._run r
    SET (status, stage, progress, candidates, iterations, converged, device, threads, warnings,
         trust, summary, matched_share, largest_entity, matches, entities, timings) = (
        SELECT 'succeeded', 'done', 1, s.candidates, s.iterations, s.converged, s.device, s.threads,
               r.warnings || s.warnings || zeroer._dormant_verdicts_warning(result_id),
               s.trust, s.summary, s.matched_share, s.largest_entity,
               coalesce(s.matches,
                        (SELECT count(*) FROM zeroer._match m WHERE m.run_id = result_id)),
               (SELECT entity_count FROM zeroer._result p WHERE p.run_id = result_id),
               s.timings || jsonb_build_object('publishing', round(greatest(
                   extract(epoch FROM clock_timestamp() - r.started_at)
                   - (SELECT sum(value::numeric) FROM jsonb_each(s.timings)), 0), 3))
        FROM jsonb_populate_record(NULL::zeroer._run, $3) s)
    WHERE r.run_id = $1
    RETURNING matches;
$$;

-- Deletes the data of a task's runs up to `last`, except that of `kept`.
CREATE OR REPLACE FUNCTION zeroer._delete_snapshots(task_id bigint, last bigint, kept bigint)
RETURNS void LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    DELETE FROM zeroer._snapshot
    WHERE run_id = ANY ((SELECT zeroer._runs_since_result($1, last))::bigint[]) AND run_id <> kept
$$;

-- Swaps the task's result for this one.
CREATE OR REPLACE FUNCTION zeroer._host_publish(
    run_id bigint, attempt bigint, summary_json text, model bytea) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' AS $$
DECLARE
    summary jsonb := summary_json;
    replaced zeroer._result := zeroer._begin_publishing(run_id, attempt);
    run zeroer._run := (SELECT r FROM zeroer._run r WHERE r.run_id = $1);
    judged text[];
BEGIN
    UPDATE zeroer._result r
    SET model = $4, cardinality = summary ->> 'cardinality',
        prior_log_odds = (summary ->> 'prior_log_odds')::double precision,
        attributes = summary -> 'attributes', features = summary -> 'features',
        left_out = summary -> 'left_out', digest = summary ->> 'digest',
        status_log_odds = summary -> 'status_log_odds',
        pair_count = (summary ->> 'candidates')::bigint,
        doubt_bound = (summary ->> 'doubt_bound')::integer,
        questions = ARRAY(SELECT jsonb_array_elements_text(summary -> 'questions')::bigint),
        last_entity_id = greatest(r.last_entity_id, replaced.last_entity_id),
        entity_count = (summary ->> 'entities')::bigint,
        left_rows = run.left_rows, right_rows = coalesce(run.right_rows, 0),
        next_left_ordinal = run.left_rows, next_right_ordinal = coalesce(run.right_rows, 0)
    WHERE r.run_id = $1;

    PERFORM zeroer._keep_findings(run_id, summary -> 'sources', summary -> 'words');

    -- Some verdicts may have come since the engine read them.
    judged := zeroer._record_verdicts(run_id, were_held => true);
    IF cardinality(judged) > 0 THEN
        PERFORM zeroer._recluster(run_id, judged, coalesce(zeroer._ancestor(run_id), run_id));
        summary := summary - 'matches';
    END IF;

    PERFORM zeroer._keep_examples(run.task_id, run_id, summary -> 'examples');
    PERFORM zeroer._log_replacement(replaced, run_id);
    PERFORM zeroer._delete_snapshots(run.task_id, run_id, kept => run_id);
    DELETE FROM zeroer._pair_batch b WHERE b.run_id = $1;
    UPDATE zeroer._result r SET published = true WHERE r.run_id = $1;
    RETURN zeroer._finish_publishing(run_id, run_id, summary);
END $$;

-- Whether a result has this digest, and was made from the same plan and records as a run.
CREATE OR REPLACE FUNCTION zeroer._is_repeated_by(result zeroer._result, run_id bigint, digest text)
RETURNS boolean LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    SELECT CASE
        WHEN result.digest IS DISTINCT FROM $3 THEN false
        WHEN (SELECT count(DISTINCT plan) FROM zeroer._snapshot s
              WHERE s.run_id IN (result.run_id, $2)) > 1 THEN false
        ELSE NOT EXISTS (
            SELECT FROM (SELECT * FROM zeroer._record_batch b WHERE b.run_id = result.run_id) old
            FULL JOIN (SELECT * FROM zeroer._record_batch b WHERE b.run_id = $2) new
                USING (side, first_ordinal)
            WHERE (old.ids, old.lines, old.blocking_digests)
                  IS DISTINCT FROM (new.ids, new.lines, new.blocking_digests))
    END
$$;

-- Ends a run that has come to the published result again, without writing that a second time.
-- Returns the number of matches, or NULL if the two differ.
CREATE OR REPLACE FUNCTION zeroer._host_confirm(run_id bigint, attempt bigint, summary_json text)
RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    summary jsonb := summary_json;
    published zeroer._result := (
        SELECT p FROM zeroer._result p
        WHERE p.task_id = (SELECT task_id FROM zeroer._run r WHERE r.run_id = $1) AND p.published);
BEGIN
    PERFORM zeroer._host_check_attempt(run_id, attempt);
    IF NOT zeroer._is_repeated_by(published, run_id, summary ->> 'digest') THEN
        RETURN NULL;
    ELSIF (SELECT (p.run_id, p.digest) IS DISTINCT FROM (published.run_id, published.digest)
           FROM zeroer._begin_publishing(run_id, attempt) p) THEN
        RETURN NULL;  -- a verdict has just changed it
    END IF;
    UPDATE zeroer._result r SET confirmed_run_id = $1 WHERE r.run_id = published.run_id;
    PERFORM zeroer._delete_snapshots(published.task_id, run_id, kept => published.run_id);
    RETURN zeroer._finish_publishing(run_id, published.run_id, summary - 'matches');
END $$;

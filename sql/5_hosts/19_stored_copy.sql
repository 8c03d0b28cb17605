-- The snapshot of a run of kind `learn`. The host copies it from the published result when the run
-- has its turn: so it holds what earlier runs brought, and passes through no caller's hands.

CREATE OR REPLACE FUNCTION zeroer._copy_result_to(run_id bigint, result zeroer._result, plan jsonb)
RETURNS void LANGUAGE sql
SET search_path = pg_catalog, pg_temp SET enable_nestloop = off SET enable_mergejoin = off
SET jit = off SET work_mem = '64MB' AS $$
    -- Refreshed and forgotten rows have left gaps, and a full run numbers its records in key order.
    WITH kept AS MATERIALIZED (
        SELECT side, ordinal,
               row_number() OVER (PARTITION BY side ORDER BY
                   CASE WHEN result.refreshed_run_id IS NULL THEN ordinal
                        WHEN plan -> zeroer._source_name(side) -> 'key_is_number' = 'true'
                        THEN record_id::numeric END,
                   record_id) - 1 AS place
        FROM zeroer._unpacked_record c WHERE c.run_id = result.run_id
    ), records AS (
        INSERT INTO zeroer._record_batch (run_id, side, first_ordinal, ids, lines, blocking_digests)
        SELECT $1, side, b.*
        FROM (SELECT side, array_agg(ordinal ORDER BY place) AS ordinals FROM kept GROUP BY side) k,
             zeroer._rebatched(result.run_id, side, ordinals, 0) b
    )
    -- The pairs of a predicate live on as the candidates.
    INSERT INTO zeroer._pair_batch (run_id, batch, pairs)
    SELECT $1, row_number() OVER () - 1, string_agg(int8send(l.place << 32 | r.place), '')
    FROM (SELECT ordinal, unnest(pairs) AS pair FROM zeroer._member m
          WHERE m.run_id = result.run_id AND m.side = 'l') c
    JOIN kept l ON l.side = 'l' AND l.ordinal = c.ordinal
    JOIN kept r ON r.side = zeroer._right_side(plan) AND r.ordinal = zeroer._right_of(c.pair)
    WHERE plan -> 'has_predicate' = 'true'
    GROUP BY l.place / 1024;
$$;

CREATE OR REPLACE FUNCTION zeroer._take_stored_copy(run_id bigint, attempt bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    task bigint := (SELECT task_id FROM zeroer._run r WHERE r.run_id = $1 AND kind = 'learn');
    result zeroer._result;
    copied_plan jsonb;
BEGIN
    IF task IS NULL THEN
        RETURN;
    END IF;
    -- zeroer.forget then comes either before the copy, or after it and sees it.
    PERFORM FROM zeroer._task WHERE task_id = task FOR NO KEY UPDATE;
    PERFORM FROM zeroer._run r WHERE r.run_id = $1 FOR NO KEY UPDATE;
    PERFORM zeroer._host_check_attempt(run_id, attempt);
    SELECT * INTO result FROM zeroer._result WHERE task_id = task AND published;
    SELECT plan INTO copied_plan FROM zeroer._snapshot s WHERE s.run_id = result.run_id;
    PERFORM zeroer._check_can_learn(length(result.model) > 0, copied_plan);

    UPDATE zeroer._snapshot s SET plan = copied_plan WHERE s.run_id = $1;
    UPDATE zeroer._run r
    SET options = (SELECT options FROM zeroer._run b WHERE b.run_id = result.run_id)
    WHERE r.run_id = $1;
    DELETE FROM zeroer._record_batch b WHERE b.run_id = $1;
    DELETE FROM zeroer._pair_batch b WHERE b.run_id = $1;
    PERFORM zeroer._copy_result_to(run_id, result, copied_plan);
END $$;

CREATE OR REPLACE FUNCTION zeroer._check_can_learn(has_model boolean, plan jsonb) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE
        WHEN plan #>> '{options,method}' = 'paper' OR plan #>> '{options,features}' = 'magellan'
        THEN zeroer._fail('feature_not_supported', 'method paper does not learn from verdicts',
            'Declare the task with the default method and features.')
        WHEN has_model IS NOT TRUE
        THEN zeroer._fail('object_not_in_prerequisite_state',
            'the task has no model, since its last full run had nothing to compare',
            'Start a full run with zeroer.run once the tables have rows.')
    END
$$;

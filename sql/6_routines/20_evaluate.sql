-- Scoring a result against known pairs.

CREATE OR REPLACE FUNCTION zeroer._published_result(task text) RETURNS zeroer._published
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted bigint := zeroer._task_id(task, 'read');
    result zeroer._published;
BEGIN
    SELECT * INTO result FROM zeroer._published WHERE task_id = wanted;
    IF NOT FOUND THEN
        PERFORM zeroer._fail('object_not_in_prerequisite_state',
            format('task %L has no result yet', task),
            'Start a run with zeroer.run, or see zeroer.runs for one that is queued or failed.');
    END IF;
    RETURN result;
END $$;

CREATE OR REPLACE FUNCTION zeroer._truth_columns(truth regclass) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names text[] := ARRAY(SELECT attname FROM pg_attribute
                          WHERE attrelid = truth AND attnum > 0 AND NOT attisdropped
                          ORDER BY attnum);
BEGIN
    PERFORM zeroer._check_readable(truth);
    IF names @> '{left_id,right_id}' THEN
        RETURN '{left_id,right_id}';
    ELSIF cardinality(names) <> 2 THEN
        PERFORM zeroer._fail('invalid_parameter_value',
            format('%s has %s columns, and a table of true pairs needs two',
                   truth, cardinality(names)),
            'Give the left key and then the right key, or name them left_id and right_id.');
    END IF;
    RETURN names;
END $$;

CREATE OR REPLACE FUNCTION zeroer.evaluate(
    task text, truth regclass,
    OUT "precision" double precision, OUT recall double precision, OUT f1 double precision,
    OUT blocking_recall double precision, OUT true_positives bigint, OUT false_positives bigint,
    OUT false_negatives bigint)
LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC'
SET jit = off SET work_mem = '64MB' AS $function$
DECLARE
    result zeroer._published := zeroer._published_result(task);
    names text[] := zeroer._truth_columns(truth);
    true_pairs bigint;
    matches bigint;
    true_candidates bigint;
BEGIN
    -- One grouping instead of joins, so that no row estimate can make this quadratic.
    EXECUTE format($query$
        SELECT count(*) FILTER (WHERE is_true), count(*) FILTER (WHERE is_match),
               count(*) FILTER (WHERE is_true AND is_match),
               count(*) FILTER (WHERE is_true AND is_candidate)
        FROM (
            SELECT bool_or(origin = 1) AS is_true, bool_or(origin = 2) AS is_match,
                   bool_or(origin = 3) AS is_candidate
            FROM (SELECT %s, %s, 1 FROM %s t
                  UNION ALL SELECT left_id, right_id, 2 FROM zeroer.matches WHERE task_id = $1
                  UNION ALL SELECT left_id, right_id, 3 FROM zeroer.candidates WHERE task_id = $1
            ) pairs (a, b, origin)
            WHERE a IS NOT NULL AND b IS NOT NULL AND NOT ($2 AND a = b)
            GROUP BY CASE WHEN $2 THEN least(a, b) ELSE a END,
                     CASE WHEN $2 THEN greatest(a, b) ELSE b END
        ) distinct_pairs $query$,
        zeroer._id_sql('t', names[1:1]), zeroer._id_sql('t', names[2:2]), truth)
    INTO true_pairs, matches, true_positives, true_candidates
    USING result.task_id, result.right_side = 'l';

    false_positives := matches - true_positives;
    false_negatives := true_pairs - true_positives;
    "precision" := true_positives::double precision / nullif(matches, 0);
    recall := true_positives::double precision / nullif(true_pairs, 0);
    f1 := 2 * true_positives::double precision / nullif(matches + true_pairs, 0);
    blocking_recall := true_candidates::double precision / nullif(true_pairs, 0);
END $function$;

COMMENT ON FUNCTION zeroer.evaluate IS
    'Precision, recall and F1 of a result, against a relation of true pairs.';

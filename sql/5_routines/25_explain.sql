-- Why a pair has its probability.

CREATE OR REPLACE FUNCTION zeroer._field_text(source_plan jsonb, fields text[], names text[])
RETURNS text LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT string_agg(fields[place], ' ' ORDER BY array_position(names, c ->> 'name'))
    FROM jsonb_array_elements(source_plan -> 'columns') WITH ORDINALITY e (c, place)
    WHERE c ->> 'name' = ANY (names)
$$;

-- An id may be of any type; it is compared in its text form.
CREATE OR REPLACE FUNCTION zeroer.explain(task text, left_id anycompatible, right_id anycompatible)
RETURNS TABLE (attribute text, left_value text, right_value text, similarity real,
               weight double precision)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off
SET enable_seqscan = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    result zeroer._published := zeroer._published_result(task);
    first_id text := zeroer._canonical_text(left_id);
    second_id text := zeroer._canonical_text(right_id);
    pair zeroer._scored_pair;
    amended zeroer._visible_amendment;
    base double precision;
    first_fields text[];
    second_fields text[];
    is_reversed boolean := false;
    remainder double precision;
BEGIN
    SELECT * INTO pair FROM zeroer._scored_pair p
    WHERE p.task_id = result.task_id AND p.left_id = first_id AND p.right_id = second_id;
    IF NOT FOUND AND result.right_side = 'l' THEN
        is_reversed := true;
        SELECT * INTO pair FROM zeroer._scored_pair p
        WHERE p.task_id = result.task_id AND p.left_id = second_id AND p.right_id = first_id;
    END IF;
    IF pair.task_id IS NULL THEN
        PERFORM zeroer._fail('no_data_found',
            format('the pair (%L, %L) is not a candidate of task %L', first_id, second_id, task),
            'Either an id is unknown or blocking did not select the pair. zeroer.candidates '
            'lists the pairs that were scored.');
    END IF;

    SELECT * INTO amended FROM zeroer._visible_amendment a
    WHERE a.run_id = pair.run_id AND a.left_id = pair.left_id AND a.right_id = pair.right_id;
    base := CASE WHEN FOUND THEN amended.base ELSE pair.log_odds END;
    SELECT fields INTO first_fields FROM zeroer._readable_record c
    WHERE c.run_id = pair.run_id AND c.side = 'l' AND c.ordinal = pair.left_ordinal;
    SELECT fields INTO second_fields FROM zeroer._readable_record c
    WHERE c.run_id = pair.run_id AND c.side = pair.right_side AND c.ordinal = pair.right_ordinal;

    RETURN QUERY
    SELECT a.name,
           CASE WHEN is_reversed THEN second_value ELSE first_value END,
           CASE WHEN is_reversed THEN first_value ELSE second_value END,
           pair.features[(SELECT min(place)
                          FROM jsonb_array_elements(result.features) WITH ORDINALITY e (f, place)
                          WHERE f ->> 'attribute' = a.name)],
           pair.weights[a.place]::double precision
    FROM zeroer._attributes(result.attributes) a,
         zeroer._field_text(result.plan -> 'left', first_fields, a.left_columns) first_value,
         zeroer._field_text(result.plan -> zeroer._source_name(result.right_side), second_fields,
                            a.right_columns) second_value
    ORDER BY a.place;

    -- A pair that only a verdict brought together has no weights, and no log-odds but the prior.
    remainder := coalesce(base - result.prior_log_odds
        - (SELECT coalesce(sum(w::double precision), 0) FROM unnest(pair.weights) w), 0);
    IF abs(remainder) < 0.001 THEN  -- rounding, not a constraint
        RETURN QUERY VALUES ('(prior)', NULL, NULL, NULL::real, result.prior_log_odds + remainder);
    ELSE
        RETURN QUERY VALUES ('(prior)', NULL, NULL, NULL::real, result.prior_log_odds),
                            ('(constraints)', NULL, NULL, NULL, remainder);
    END IF;
    IF amended.verdict IS NOT NULL OR pair.log_odds <> base THEN
        RETURN QUERY VALUES ('(verdict)', NULL, NULL, NULL::real,
                             pair.log_odds - coalesce(base, result.prior_log_odds));
    END IF;
END $$;

COMMENT ON FUNCTION zeroer.explain IS
    'The values, similarity and weight of each attribute of a pair. The weights add up to its '
    'log-odds.';

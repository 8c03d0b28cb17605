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
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    result zeroer._published := zeroer._published_result(task);
    first_id text := zeroer._canonical_text(left_id);
    second_id text := zeroer._canonical_text(right_id);
    pair zeroer._scored_pair;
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

    RETURN QUERY
    SELECT a.name,
           CASE WHEN is_reversed THEN second_value ELSE first_value END,
           CASE WHEN is_reversed THEN first_value ELSE second_value END,
           pair.features[(SELECT min(place)
                          FROM jsonb_array_elements(result.features) WITH ORDINALITY e (f, place)
                          WHERE f ->> 'attribute' = a.name)],
           pair.weights[a.place]::double precision
    FROM zeroer._attributes(result.attributes) a,
         zeroer._field_text(result.plan -> 'left', zeroer._fields(result.run_id, 'l', pair.left_id),
                            a.left_columns) first_value,
         zeroer._field_text(result.plan -> zeroer._source_name(result.right_side),
                            zeroer._fields(result.run_id, result.right_side, pair.right_id),
                            a.right_columns) second_value
    ORDER BY a.place;

    -- A pair that only a verdict brought together has no weights, and no log-odds but the prior.
    remainder := coalesce(pair.base - result.prior_log_odds
        - (SELECT coalesce(sum(w::double precision), 0) FROM unnest(pair.weights) w), 0);
    IF abs(remainder) < 0.001 THEN  -- rounding, not a constraint
        RETURN QUERY VALUES ('(prior)', NULL, NULL, NULL::real, result.prior_log_odds + remainder);
    ELSE
        RETURN QUERY VALUES ('(prior)', NULL, NULL, NULL::real, result.prior_log_odds),
                            ('(constraints)', NULL, NULL, NULL, remainder);
    END IF;
    IF pair.verdict IS NOT NULL OR pair.log_odds <> pair.base THEN
        RETURN QUERY VALUES ('(verdict)', NULL, NULL, NULL::real,
                             pair.log_odds - coalesce(pair.base, result.prior_log_odds));
    END IF;
END $$;

-- Why a pair has its probability.

CREATE OR REPLACE FUNCTION zeroer._field_text(source_plan jsonb, fields text[], names text[])
RETURNS text LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT string_agg(fields[place], ' ' ORDER BY array_position(names, c ->> 'name'))
    FROM jsonb_array_elements(source_plan -> 'columns') WITH ORDINALITY e (c, place)
    WHERE c ->> 'name' = ANY (names)
$$;

-- A rule's row, with the two records' values: as they were written if the column is compared.
CREATE OR REPLACE FUNCTION zeroer._explain_rule(
    plan jsonb, rule integer, left_fields text[], right_fields text[], weight double precision)
RETURNS TABLE (attribute text, left_value text, right_value text, similarity real,
               rule_weight double precision)
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('(%s)', zeroer._describe_rule(plan -> 'rules', rule)),
           min(value) FILTER (WHERE is_left), min(value) FILTER (WHERE NOT is_left), NULL::real,
           weight
    FROM (VALUES (true, plan -> 'left', left_fields),
                 (false, coalesce(plan -> 'right', plan -> 'left'), right_fields)
         ) ends (is_left, source, fields),
         coalesce(zeroer._field_text(source, fields,
                                     ARRAY[source -> 'rule_columns' -> (rule - 1) ->> 'name']),
                  (zeroer._rule_values(plan -> 'rules', fields))[rule]) value
$$;

-- The rule that requires or forbids a pair because of its own two records, if one does.
CREATE OR REPLACE FUNCTION zeroer._rule_behind(
    rules jsonb, is_required boolean, left_fields text[], right_fields text[])
RETURNS integer LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN is_required THEN zeroer._shared_rule(rules, one, other)
                ELSE zeroer._broken_rule(zeroer._group_values(rules, one),
                                         zeroer._group_values(rules, other)) END
    FROM zeroer._rule_values(rules, left_fields) one, zeroer._rule_values(rules, right_fields) other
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
    rounding CONSTANT double precision := 0.001;
    rule integer;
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
            'lists the pairs that are kept; a large result leaves out those far from matching.');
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

    RETURN QUERY
    SELECT format('(words in %s)', a.name),
           CASE WHEN is_reversed THEN right_words ELSE left_words END,
           CASE WHEN is_reversed THEN left_words ELSE right_words END, NULL::real, 0::float8
    FROM zeroer._attributes(result.attributes) a,
         zeroer._explain_words(
             pair.run_id, zeroer._field_text(result.plan -> 'left', first_fields, a.left_columns),
             zeroer._field_text(result.plan -> zeroer._source_name(result.right_side),
                                second_fields, a.right_columns))
    WHERE a.name = result.words_attribute;

    -- A pair that only a verdict brought together has no weights, and no log-odds but the prior.
    remainder := coalesce(base - result.prior_log_odds
        - (SELECT coalesce(sum(w::double precision), 0) FROM unnest(pair.weights) w), 0);
    IF result.plan ? 'rules' THEN
        amended.is_required := coalesce(amended.is_required, EXISTS (
            SELECT FROM zeroer._visible_match m
            WHERE m.run_id = pair.run_id AND m.left_id = pair.left_id
              AND m.right_ordinal = pair.right_ordinal AND m.is_required));
        IF abs(remainder) >= rounding THEN
            rule := zeroer._rule_behind(result.plan -> 'rules', amended.is_required, first_fields,
                                        second_fields);
        END IF;
        IF is_reversed THEN
            SELECT second_fields, first_fields INTO first_fields, second_fields;
        END IF;
    END IF;
    IF rule IS NOT NULL THEN
        RETURN QUERY VALUES ('(prior)', NULL, NULL, NULL::real, result.prior_log_odds);
        RETURN QUERY SELECT * FROM zeroer._explain_rule(result.plan, rule, first_fields,
                                                        second_fields, remainder);
    ELSIF abs(remainder) < rounding THEN
        RETURN QUERY VALUES ('(prior)', NULL, NULL, NULL::real, result.prior_log_odds + remainder);
    ELSE
        RETURN QUERY VALUES ('(prior)', NULL, NULL, NULL::real, result.prior_log_odds),
                            ('(constraints)', NULL, NULL, NULL, remainder);
    END IF;
    IF amended.rule IS NOT NULL
        AND zeroer._status(amended.verdict, amended.is_required, base, zeroer._cut(result.plan))
            <> 'rejected'
    THEN
        RETURN QUERY SELECT * FROM zeroer._explain_rule(
            result.plan, amended.rule, first_fields, second_fields,
            pair.log_odds - coalesce(base, result.prior_log_odds))
        WHERE pair.log_odds IS DISTINCT FROM base OR rule IS NULL;
    ELSIF amended.verdict IS NOT NULL OR pair.log_odds <> base THEN
        RETURN QUERY VALUES ('(verdict)', NULL, NULL, NULL::real,
                             pair.log_odds - coalesce(base, result.prior_log_odds));
    END IF;
END $$;

COMMENT ON FUNCTION zeroer.explain IS
    'The values, similarity and weight of each attribute of a pair, and the words that decided. '
    'The weights add up to its log-odds.';

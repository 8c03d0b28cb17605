-- Finding the records that match one that is in no table. The Python client calls _lookup_request
-- and _lookup_rows too, with its own engine between them.

CREATE OR REPLACE FUNCTION zeroer._given_value(record jsonb, name text) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._json_text(value) FROM jsonb_each(record)
    WHERE lower(key) = lower(name) ORDER BY key <> name, key LIMIT 1
$$;

-- The record as a row of one source. A column that it lacks is taken from the other source's
-- columns of the same attribute: one by one if there are as many, or else all in the first.
CREATE OR REPLACE FUNCTION zeroer._given_fields(
    result zeroer._published, source text, record jsonb) RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT array_agg(coalesce(zeroer._given_value(record, c ->> 'name'), (
        SELECT string_agg(zeroer._given_value(record, other), ' ' ORDER BY other_place)
        FROM zeroer._attributes(result.attributes) a,
        LATERAL (SELECT CASE source WHEN 'left' THEN left_columns ELSE right_columns END,
                        CASE source WHEN 'left' THEN right_columns ELSE left_columns END
        ) columns (own, others),
        unnest(others) WITH ORDINALITY o (other, other_place)
        WHERE result.right_side = 'r' AND a.kind NOT IN ('record', 'rivals', 'digits')
          AND array_position(own, c ->> 'name')
              = CASE cardinality(own) WHEN cardinality(others) THEN other_place ELSE 1 END
    )) ORDER BY place)
    FROM jsonb_array_elements(result.plan -> source -> 'columns') WITH ORDINALITY e (c, place)
$$;

-- The record's value for each rule, under the name that the column has in either source.
CREATE OR REPLACE FUNCTION zeroer._given_rule_values(plan jsonb, source text, record jsonb)
RETURNS text[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    rule jsonb;
    value text;
    rule_values text[] := '{}';
BEGIN
    FOR place IN 0 .. coalesce(jsonb_array_length(plan -> 'rules'), 0) - 1 LOOP
        rule := plan -> 'rules' -> place;
        EXECUTE 'SELECT ' || zeroer._rule_value_sql(plan -> source -> 'rule_columns' -> place, '$1')
        INTO value USING coalesce(zeroer._given_value(record, rule ->> 'left'),
                                  zeroer._given_value(record, rule ->> 'right'));
        rule_values := array_append(rule_values, value);
    END LOOP;
    RETURN rule_values;
END $$;

-- What the engine needs for a lookup.
CREATE OR REPLACE FUNCTION zeroer._lookup_request(
    task text, record jsonb, threshold double precision) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    result zeroer._published := zeroer._published_result(task);
    compared text[] := zeroer._strings(zeroer._describing_columns(result.plan -> 'left'))
        || zeroer._strings(zeroer._describing_columns(result.plan -> 'right'));
    hint text := format('Give an object with some of the keys %s.',
                        (SELECT string_agg(DISTINCT name, ', ') FROM unnest(compared) name));
    ignored text;
BEGIN
    PERFORM zeroer._check_has_model(result.has_model, result.plan);
    PERFORM zeroer._check_copy_readable(result.run_id);
    IF jsonb_typeof(record) IS DISTINCT FROM 'object' THEN
        PERFORM zeroer._fail('invalid_parameter_value', 'the record must be a JSON object', hint);
    ELSIF (threshold BETWEEN 0 AND 1) IS NOT TRUE THEN
        PERFORM zeroer._fail('invalid_parameter_value', 'the threshold must be from 0 to 1',
            'Leave it out for the records that more likely match than not.');
    ELSIF NOT EXISTS (SELECT FROM jsonb_object_keys(record) key, unnest(compared) name
                      WHERE lower(key) = lower(name)) THEN
        PERFORM zeroer._fail('invalid_parameter_value',
            format('the record has none of the columns that task %L compares', task), hint);
    END IF;
    SELECT string_agg(quote_ident(key), ', ') INTO ignored FROM jsonb_object_keys(record) key
    WHERE lower(key) NOT IN (
        SELECT lower(name) FROM unnest(compared
            || zeroer._strings(jsonb_path_query_array(result.plan, '$.*.key[*]'))
            || zeroer._strings(jsonb_path_query_array(
                result.plan, '$.*.rule_columns[*].name ? (@ != null)'))
            || zeroer._strings(jsonb_path_query_array(result.left_out, '$[*].column'))) name);
    IF ignored IS NOT NULL THEN
        RAISE NOTICE 'ignoring %, which task % does not compare', ignored, quote_literal(task)
            USING HINT = hint;
    END IF;
    RETURN jsonb_build_object(
        'run_id', result.run_id, 'model_id', result.model_id, 'plan', result.plan,
        'encoding', getdatabaseencoding(), 'threshold', threshold,
        'version', coalesce(result.refreshed_run_id, result.run_id),
        'fields', (SELECT jsonb_agg(zeroer._given_fields(result, source, record)
                                    || zeroer._given_rule_values(result.plan, source, record)
                                    ORDER BY source)
                   FROM unnest('{left,right}'::text[]) source WHERE result.plan ? source));
END $$;

CREATE OR REPLACE FUNCTION zeroer._lookup_rows(run_id bigint, found jsonb)
RETURNS TABLE (source text, record_id text, entity_id bigint, probability double precision)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN QUERY
    SELECT zeroer._source_name(f.side), m.record_id, m.entity_id, zeroer._probability(log_odds)
    FROM jsonb_to_recordset($2) f (side "char", ordinal integer, log_odds double precision),
    LATERAL (SELECT * FROM zeroer._visible_member m
             WHERE m.run_id = $1 AND m.ordinal = f.ordinal AND m.side = f.side OFFSET 0) m
    ORDER BY log_odds DESC, f.side, f.ordinal;
END $$;

CREATE OR REPLACE FUNCTION zeroer.lookup(
    task text, record jsonb, threshold double precision DEFAULT 0.5)
RETURNS TABLE (source text, record_id text, entity_id bigint, probability double precision)
LANGUAGE plpgsql ROWS 5 SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    request jsonb := zeroer._lookup_request(task, record, threshold);
    obstacle text := zeroer._inline_obstacle();
    answer jsonb;
BEGIN
    IF obstacle IS NOT NULL THEN
        PERFORM zeroer._fail('feature_not_supported', 'zeroer.lookup needs PL/Python: ' || obstacle,
            'The Python client does without it: zeroer_pg.Client(dsn).lookup(task, record).');
    END IF;
    -- The engine reads in several statements. If a run was published between them, it starts again.
    LOOP
        answer := zeroer._call_python('lookup', request);
        SELECT coalesce(jsonb_agg(r), '[]') INTO answer
        FROM zeroer._lookup_rows((request -> 'run_id')::bigint, answer) r;
        EXIT WHEN (request -> 'version')::bigint = (
            SELECT coalesce(refreshed_run_id, run_id) FROM zeroer._published
            WHERE run_id = (request -> 'run_id')::bigint);
        request := zeroer._lookup_request(task, record, threshold);
    END LOOP;
    RETURN QUERY SELECT * FROM jsonb_to_recordset(answer)
        r (source text, record_id text, entity_id bigint, probability double precision);
END $$;

COMMENT ON FUNCTION zeroer.lookup IS
    'The records of a result that match a JSON record which is in no table.';

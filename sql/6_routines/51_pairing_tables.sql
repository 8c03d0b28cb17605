-- Lining up the columns of several tables. 2_copying/35_stacks.sql describes a stack.

-- The columns of a stack with one more, in which only the table in this place has values. If the
-- stack has a column of that name without values from the table, they go there.
CREATE OR REPLACE FUNCTION zeroer._with_column(columns jsonb, place integer, own text)
RETURNS jsonb LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    namesake integer := (
        SELECT number - 1 FROM jsonb_array_elements(columns) WITH ORDINALITY e (c, number)
        WHERE zeroer._plain_name(c ->> 'name') = zeroer._plain_name(own)
          AND coalesce(c -> 'parts' -> place - 1, '[]') = '[]'
        ORDER BY c ->> 'name' <> own, number LIMIT 1);
BEGIN
    IF namesake IS NULL THEN
        namesake := jsonb_array_length(columns);
        columns := columns || jsonb_build_object(
            'name', zeroer._unused_name(columns, own), 'parts', '[]'::jsonb);
    END IF;
    RETURN zeroer._with_part(columns, namesake, place, ARRAY[own]);
END $$;

CREATE OR REPLACE FUNCTION zeroer._unused_name(columns jsonb, wanted text) RETURNS text
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT name
    FROM generate_series(1, jsonb_array_length(columns) + 3) number,
    LATERAL (SELECT CASE number WHEN 1 THEN wanted ELSE left(wanted, 14) || '_' || number END
    ) proposal (name)
    WHERE name <> ALL (zeroer._stack_key())
      AND NOT columns @> jsonb_build_array(jsonb_build_object('name', name))
    ORDER BY number LIMIT 1
$$;

CREATE OR REPLACE FUNCTION zeroer._with_part(
    columns jsonb, number integer, place integer, own text[]) RETURNS jsonb
LANGUAGE sql IMMUTABLE
RETURN jsonb_set(columns, ARRAY[number::text, 'parts'], (
    SELECT jsonb_agg(CASE p WHEN place THEN to_jsonb(own)
                            ELSE coalesce(columns -> number -> 'parts' -> p - 1, '[]') END)
    FROM generate_series(1, greatest(place, jsonb_array_length(columns -> number -> 'parts'))) p));

-- Where each of these columns stands in the stack, counting from 0.
CREATE OR REPLACE FUNCTION zeroer._numbers_of(columns jsonb, names text[]) RETURNS integer[]
LANGUAGE sql IMMUTABLE
RETURN ARRAY(SELECT number::integer - 1
             FROM jsonb_array_elements(columns) WITH ORDINALITY e (c, number)
             WHERE c ->> 'name' = ANY (names) ORDER BY array_position(names, c ->> 'name'));

-- Several columns become one, since the table in this place has them as one.
CREATE OR REPLACE FUNCTION zeroer._fused(columns jsonb, names text[], place integer, own text)
RETURNS jsonb LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT others || jsonb_build_object('name', zeroer._unused_name(others, own), 'parts', (
        SELECT jsonb_agg(CASE p WHEN place THEN ARRAY[own] ELSE ARRAY(
            SELECT unnest(zeroer._strings(columns -> number -> 'parts' -> p - 1))
            FROM unnest(zeroer._numbers_of(columns, names)) number) END)
        FROM generate_series(1, place) p))
    FROM (SELECT coalesce(jsonb_agg(c), '[]') FROM jsonb_array_elements(columns) c
          WHERE c ->> 'name' <> ALL (names)) rest (others)
$$;

-- Where the engine is out of reach: the pairs of columns with many words in common, as attributes
-- and the best first. Short words are mostly small numbers, which any column may share.
CREATE OR REPLACE FUNCTION zeroer._paired_by_words(samples regclass[], path text) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' AS $f$
DECLARE
    least_share CONSTANT real := 0.2;  -- of the words in either; unrelated texts share far fewer
    words_sql CONSTANT text := $$
        SELECT name, word, pg_catalog.count(*) OVER (PARTITION BY name) AS size
        FROM (SELECT DISTINCT c.name, m.found[1] COLLATE pg_catalog."C" AS word
              FROM %s t, pg_catalog.jsonb_each_text(pg_catalog.to_jsonb(t.*)) c (name, value),
                   pg_catalog.regexp_matches(pg_catalog.lower(c.value), '\w{3,}', 'g') m (found)
              WHERE c.name <> ALL (zeroer._stack_key())) distinct_words$$;
    query text := format($$
        SELECT pg_catalog.jsonb_agg(pg_catalog.jsonb_build_object(
                   'left_columns', ARRAY[one], 'right_columns', ARRAY[other], 'kind', 'text')
                   ORDER BY share DESC, one, other)
        FROM (SELECT l.name, r.name,
                     pg_catalog.count(*)::real / (l.size + r.size - pg_catalog.count(*))
              FROM (%s) l JOIN (%s) r USING (word)
              GROUP BY l.name, r.name, l.size, r.size) compared (one, other, share)
        WHERE share >= $1 $$,
        format(words_sql, samples[1]), format(words_sql, samples[2]));
    attributes jsonb;
BEGIN
    PERFORM set_config('search_path', path, true);
    EXECUTE query INTO attributes USING least_share;
    RETURN coalesce(attributes, '[]');
END $f$;

-- The attributes that a link of two stacks would compare, judged on a sample. Nothing of it stays.
CREATE OR REPLACE FUNCTION zeroer._paired_attributes(
    one jsonb, other jsonb, schema text, options jsonb, path text) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET client_min_messages = warning AS $$
DECLARE
    sample_size CONSTANT integer := 20000;
    key CONSTANT text := array_to_string(zeroer._stack_key(), ', ');
    samples regclass[];
    attributes jsonb;
BEGIN
    samples := ARRAY(
        SELECT zeroer._create_stack_view(format('%s.%I', schema, gen_random_uuid()),
                                         zeroer._stack_sql(stack, sample_size))
        FROM unnest(ARRAY[one, other]) stack);
    attributes := jsonb_path_query_array(
        zeroer._gather_preview(samples[1], samples[2], 'false', NULL, key, key, options, path),
        '$.attributes[*] ? (@ != null)');
    IF options ->> 'execution' = 'worker' OR zeroer._inline_obstacle() IS NOT NULL THEN
        attributes := attributes || zeroer._paired_by_words(samples, path);
    END IF;
    RAISE SQLSTATE 'ZR002';
EXCEPTION WHEN SQLSTATE 'ZR002' THEN
    RETURN attributes;
END $$;

-- Each table is paired with the stack of those before it, as the right table of a link would be.
CREATE OR REPLACE FUNCTION zeroer._pair_tables(tables jsonb, schema text, options jsonb, path text)
RETURNS jsonb LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    columns jsonb := '[]';
    earlier jsonb := '[]';
    added jsonb;
    place integer := 0;
    unplaced text[];
    unfilled text[];
    own text;
    pair record;
BEGIN
    FOR added IN SELECT jsonb_array_elements(tables) LOOP
        place := place + 1;
        unplaced := zeroer._strings(jsonb_path_query_array(
            zeroer._source_plan((added ->> 'name')::regclass, 'left',
                                zeroer._key_list(added -> 'key'), NULL, NULL),
            '$.columns[*].name'));
        unfilled := zeroer._strings(jsonb_path_query_array(columns, '$[*].name'));
        FOR pair IN
            SELECT left_columns AS stacked, right_columns AS names
            FROM zeroer._attributes(CASE
                WHEN place = 1 OR unplaced <@ unfilled THEN NULL
                ELSE zeroer._paired_attributes(
                    jsonb_build_object('tables', earlier, 'columns', columns),
                    jsonb_build_object('tables', jsonb_build_array(added), 'columns', (
                        SELECT jsonb_agg(jsonb_build_object('name', name, 'parts',
                                                            ARRAY[ARRAY[name]]))
                        FROM unnest(unplaced) name WHERE name <> ALL (zeroer._stack_key()))),
                    schema, options, path) END) a
            WHERE kind NOT IN ('record', 'rivals')
            ORDER BY cardinality(left_columns) <> cardinality(right_columns), a.place
        LOOP
            CONTINUE WHEN NOT (pair.names <@ unplaced AND pair.stacked <@ unfilled);
            IF cardinality(pair.stacked) = cardinality(pair.names) THEN
                FOR i IN 1 .. cardinality(pair.names) LOOP
                    columns := zeroer._with_part(
                        columns, (zeroer._numbers_of(columns, pair.stacked))[i], place,
                        pair.names[i:i]);
                END LOOP;
            ELSE
                IF cardinality(pair.stacked) > 1 THEN
                    columns := zeroer._fused(columns, pair.stacked, place, pair.names[1]);
                    pair.stacked := pair.stacked || (columns -> -1 ->> 'name');
                END IF;
                columns := zeroer._with_part(
                    columns, (zeroer._numbers_of(columns, pair.stacked))[1], place, pair.names);
            END IF;
            unplaced := ARRAY(SELECT n FROM unnest(unplaced) n WHERE n <> ALL (pair.names));
            unfilled := ARRAY(SELECT n FROM unnest(unfilled) n WHERE n <> ALL (pair.stacked));
        END LOOP;
        FOREACH own IN ARRAY unplaced LOOP
            columns := zeroer._with_column(columns, place, own);
        END LOOP;
        earlier := earlier || added;
    END LOOP;
    RETURN columns;
END $$;

-- The argument `columns`. An item has an entry for each table, or else alternatives, of which each
-- table gives the first that it has.
CREATE OR REPLACE FUNCTION zeroer._requested_stack_columns(requested jsonb, relations regclass[])
RETURNS jsonb LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    items jsonb;
    item jsonb;
    parts jsonb;
    columns jsonb := '[]';
BEGIN
    IF jsonb_typeof(requested) = 'object' THEN
        items := (SELECT jsonb_agg(jsonb_build_array(key, value)) FROM jsonb_each(requested));
    ELSIF jsonb_typeof(requested) = 'array' THEN
        items := (SELECT jsonb_agg(jsonb_path_query_array(given, 'lax $[*]'))
                  FROM jsonb_array_elements(requested) given);
    END IF;
    IF items IS NULL
        OR items @? 'strict $[*][*] ? (@.type() == "array") [*] ? (@.type() != "string")'
        OR items @? 'strict $[*][*] ? (@.type() != "string" && @.type() != "array" && @ != null)'
    THEN
        PERFORM zeroer._fail('invalid_parameter_value',
            'columns must be a non-empty JSON array of names, or of lists with one for each table',
            'Write ["city", ["name", "full_name", ["first", "last"]]], with null for a table that '
            'lacks the column.');
    END IF;
    FOR item IN SELECT jsonb_array_elements(items) LOOP
        SELECT jsonb_agg(coalesce((
            SELECT zeroer._requested_columns(relation, entry)
            FROM jsonb_array_elements(item) WITH ORDINALITY e (entry, number)
            WHERE entry <> 'null' AND CASE jsonb_array_length(item)
                WHEN cardinality(relations) THEN number = place
                ELSE NOT EXISTS (SELECT FROM jsonb_path_query(entry, 'lax $[*]') name
                                 WHERE zeroer._find_column(relation, name #>> '{}') IS NULL) END
            ORDER BY number LIMIT 1), '{}') ORDER BY place)
        INTO parts FROM unnest(relations) WITH ORDINALITY r (relation, place);
        IF NOT parts @? '$[*][*]' THEN
            PERFORM zeroer._fail('undefined_column',
                format('none of the tables has the columns %s', item),
                'Leave the argument columns out to have them paired for you.');
        END IF;
        columns := columns || jsonb_build_object('parts', parts, 'name', zeroer._unused_name(
            columns, coalesce(jsonb_path_query_first(parts, 'strict $[*] ? (@.size() == 1)[0]'),
                              jsonb_path_query_first(parts, 'strict $[*][*]')) #>> '{}'));
    END LOOP;
    RETURN columns;
END $$;

-- Adds the other columns that a predicate or an option names.
CREATE OR REPLACE FUNCTION zeroer._with_mentioned_columns(
    tables jsonb, columns jsonb, mentions text)
RETURNS jsonb LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    other record;
BEGIN
    FOR other IN
        SELECT place::integer, name
        FROM jsonb_array_elements(tables) WITH ORDINALITY e (t, place),
             unnest(zeroer._blocking_columns((t ->> 'name')::regclass, mentions)) name
        WHERE NOT t -> 'key' ? name AND NOT EXISTS (
            SELECT FROM jsonb_array_elements(columns) c
            WHERE c -> 'parts' -> place::integer - 1 = jsonb_build_array(name))
    LOOP
        columns := zeroer._with_column(columns, other.place, other.name);
    END LOOP;
    RETURN columns;
END $$;

CREATE OR REPLACE FUNCTION zeroer._describe_stack(stack jsonb) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN (SELECT string_agg(format('%s.%s as %s', t ->> 'label', joined, c ->> 'name'), ', '
                          ORDER BY place)
        FROM jsonb_array_elements(stack -> 'tables') WITH ORDINALITY e (t, place),
             jsonb_array_elements(stack -> 'columns') c,
             array_to_string(zeroer._strings(c -> 'parts' -> place::integer - 1), ' + ') joined
        WHERE joined NOT IN ('', c ->> 'name'));

-- The option `survivorship`. It holds no SQL, since it is stored and others than its author read
-- golden records: its orderings are parsed here, and written again.

CREATE OR REPLACE FUNCTION zeroer._refuse_survivorship(problem text, hint text) RETURNS void
LANGUAGE sql
RETURN zeroer._fail('invalid_parameter_value', 'in option "survivorship", ' || problem, hint);

-- Each term's column, the SQL that tests it, if any, and the SQL of its direction.
CREATE OR REPLACE FUNCTION zeroer._ordering_terms(ordering text)
RETURNS TABLE (name text, test text, direction text)
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $function$
DECLARE
    term CONSTANT text := $$^(\s*(?:"((?:[^"]|"")+)"|([^][\s,="'();]+))$$
        || $$(?:\s*=\s*(?:'((?:[^']|'')*)'|(-?[\d.]+|true|false))|\s+(is\s+(?:not\s+)?null))?$$
        || $$(?:\s+(asc|desc))?(?:\s+nulls\s+(first|last))?\s*,)$$;
    rest text := ordering || ',';
    part text[];
BEGIN
    WHILE rest <> '' LOOP
        part := regexp_match(rest, term, 'i');
        IF part IS NULL THEN
            PERFORM zeroer._refuse_survivorship(format('%L is not an ordering', ordering),
                'Write columns, or tests of them, such as origin = ''crm'' DESC, email IS NULL, '
                'updated_at DESC. For any other expression, add a generated column.');
        END IF;
        name := coalesce(replace(part[2], '""', '"'), part[3]);
        test := coalesce('= ' || quote_literal(coalesce(replace(part[4], '''''', ''''), part[5])),
                         part[6]);
        direction := concat(part[7], ' NULLS ', coalesce(part[8], 'LAST'));
        RETURN NEXT;
        rest := substr(rest, length(part[1]) + 1);
    END LOOP;
END $function$;

CREATE OR REPLACE FUNCTION zeroer._check_survivorship(option jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    example CONSTANT text := 'Write {"survivor": "created_at", "default": "most_frequent", '
        '"columns": {"name": "longest"}, "together": [["street", "city"]]}, or a part of that.';
BEGIN
    IF jsonb_typeof(option) <> 'object' THEN
        PERFORM zeroer._refuse_survivorship(format('%s is not an object', option), example);
    END IF;
    PERFORM zeroer._refuse_survivorship(format('"%s": %s is not understood', key, value), example)
    FROM jsonb_each(option)
    WHERE NOT CASE key
        WHEN 'survivor' THEN jsonb_typeof(value) = 'string'
        WHEN 'default' THEN value NOT IN ('"sum"', '"all"')
        WHEN 'columns' THEN jsonb_typeof(value) = 'object'
        WHEN 'together' THEN jsonb_typeof(value) = 'array' AND NOT value @?
            'strict $[*] ? (@.type() != "array" || @.size() < 2 || @[*].type() != "string")'
        ELSE false END;
    PERFORM zeroer._refuse_survivorship(format('%s is not a rule', rule),
        'Give "most_frequent", "longest", "least", "greatest", "sum", "all", "survivor" or '
        '{"first": "updated_at DESC"}.')
    FROM (SELECT option -> 'default' UNION ALL SELECT value FROM jsonb_each(option -> 'columns'))
        given (rule)
    WHERE rule #>> '{}' <> ALL ('{most_frequent,longest,least,greatest,sum,all,survivor}')
          AND rule <> jsonb_build_object('first', coalesce(rule ->> 'first', ''))
       OR rule = 'null';
END $$;

-- The column that the option means by a name. `names` leads from each name that a column has, in a
-- table or in a golden record, to the latter.
CREATE OR REPLACE FUNCTION zeroer._survivorship_column(names jsonb, wanted text) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    actual text := coalesce(names ->> wanted, (
        SELECT min(value) FROM jsonb_each_text(names) WHERE lower(key) = lower(wanted)
        HAVING count(DISTINCT value) = 1));
BEGIN
    IF actual IS NULL THEN
        PERFORM zeroer._fail('undefined_column',
            format('in option "survivorship", column "%s" does not exist or you may not read it',
                   wanted),
            format('The columns are %s.', string_agg(DISTINCT quote_ident(value), ', ')))
        FROM jsonb_each_text(names);
    END IF;
    RETURN actual;
END $$;

CREATE OR REPLACE FUNCTION zeroer._survivorship_ordering(names jsonb, ordering text) RETURNS text
LANGUAGE sql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
    SELECT string_agg(concat_ws(' ', quote_ident(zeroer._survivorship_column(
                          '{"source": "source"}' || names, name)), test, direction),
                      ', ' ORDER BY ordinality)
    FROM zeroer._ordering_terms(ordering) WITH ORDINALITY
$$;

-- A row for each column, or each set of columns that come from one row together. Every rule that
-- picks a value is an ordering of the rows, and the most frequent value breaks its ties. `order_by`
-- stands in for the option's default.
CREATE OR REPLACE FUNCTION zeroer._survivorship_rules(
    option jsonb, names jsonb, keys text[], order_by text)
RETURNS TABLE (columns text[], rule text, ordering text, is_named boolean)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    own jsonb := (SELECT jsonb_object_agg(zeroer._survivorship_column(names, key), value)
                  FROM jsonb_each(option -> 'columns'));
    taken text[] := '{}';
    given jsonb;
BEGIN
    FOR columns IN
        SELECT ARRAY(SELECT zeroer._survivorship_column(names, name)
                     FROM jsonb_array_elements_text(together) name)
        FROM jsonb_array_elements(option -> 'together') together
        UNION ALL
        SELECT ARRAY[value] FROM (SELECT DISTINCT value FROM jsonb_each_text(names)) every
    LOOP
        CONTINUE WHEN cardinality(columns) = 1 AND columns <@ taken;
        given := own -> columns[1];
        is_named := given IS NOT NULL OR cardinality(columns) > 1;
        IF columns && taken THEN
            PERFORM zeroer._refuse_survivorship('a column is in two lists of "together"',
                'Make one list of them.');
        ELSIF is_named AND columns && keys THEN
            PERFORM zeroer._refuse_survivorship(
                format('a key has a rule: %s', array_to_string(columns, ', ')),
                'The key is that of the surviving row, which "survivor" chooses.');
        ELSIF cardinality(columns) > 1 AND (given IN ('"sum"', '"all"') OR EXISTS (
            SELECT FROM unnest(columns[2:]) other WHERE own -> other IS DISTINCT FROM given
                                                    AND own ? other))
        THEN
            PERFORM zeroer._refuse_survivorship(
                format('%s cannot come from one row by their rules',
                       array_to_string(columns, ', ')),
                'Give a rule to the first of them alone, and one that picks a value.');
        END IF;
        taken := taken || columns;
        given := coalesce(given, CASE WHEN order_by IS NULL THEN option -> 'default' END);
        rule := CASE WHEN columns && keys THEN 'key'
                     WHEN given ? 'first' OR given IS NULL AND order_by IS NOT NULL THEN 'first'
                     ELSE coalesce(given #>> '{}', 'most_frequent') END;
        ordering := CASE rule
            WHEN 'first' THEN coalesce(zeroer._survivorship_ordering(names, given ->> 'first'),
                                       zeroer._ordering_sql(order_by))
            WHEN 'least' THEN format('%I', columns[1])
            WHEN 'greatest' THEN format('%I DESC NULLS LAST', columns[1])
            WHEN 'longest' THEN format('length(%I::text) DESC NULLS LAST', columns[1]) END;
        RETURN NEXT;
    END LOOP;
END $$;

-- Raises for the names that a declaration gets wrong. How the columns of two tables pair up is
-- known only after a run.
CREATE OR REPLACE FUNCTION zeroer._check_survivorship_columns(
    option jsonb, left_table regclass, right_table regclass, key text[]) RETURNS void
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names jsonb := (
        SELECT jsonb_object_agg(name, name)
        FROM pg_attribute,
             unnest(ARRAY[attname::text, CASE WHEN attrelid <> left_table
                                              THEN 'right_' || attname END]) name
        WHERE attrelid IN (left_table, right_table) AND attnum > 0 AND NOT attisdropped
          AND has_column_privilege(attrelid, attnum, 'SELECT') AND name IS NOT NULL);
BEGIN
    PERFORM zeroer._survivorship_ordering(names, option ->> 'survivor'),
            zeroer._survivorship_ordering(names, option #>> '{default,first}'),
            zeroer._survivorship_rules(option, names, key, NULL);
END $$;

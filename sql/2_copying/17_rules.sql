-- Planning a task's rules, and copying their values. Each record has one more field for each rule,
-- in a form in which equal values are the same text, so that the engine and SQL cannot disagree.

-- Takes lower-case text. An e-mail address and a signed or decimal number keep their punctuation.
-- Every row comes through here, so a cheap test stands before each regular expression.
CREATE OR REPLACE FUNCTION zeroer._rule_value(value text) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    plain text;
BEGIN
    value := btrim(value, E' \t\n\r');
    IF strpos(value, '@') > 1 THEN
        RETURN CASE
            WHEN split_part(value, '@', 1) = ANY ('{no,na,none,noemail,nomail,unknown,test}')
                AND value ~ '@(no|na|none|email|noe?mail|unknown|test)(\.com)?$' THEN NULL
            ELSE value
        END;
    ELSIF left(value, 10) = ANY (
        '{0001-01-01,1753-01-01,1899-12-30,1899-12-31,1900-01-01,9999-12-31}') THEN
        RETURN NULL;
    END IF;
    plain := ltrim(translate(value, E' -./,_()[]:;''"\\\t\n\r', ''), '+');
    RETURN CASE
        WHEN plain !~ '[1-8]' AND zeroer._is_placeholder(plain) THEN NULL
        WHEN strpos(value, '.') > 0 AND value ~ '^-?\d+\.\d+$' THEN rtrim(rtrim(value, '0'), '.')
        WHEN value = '-' || plain AND value ~ '^-\d+$' THEN value
        ELSE plain
    END;
END $$;

-- `value` is SQL that gives text. The database's own locale may know the case of ASCII only.
CREATE OR REPLACE FUNCTION zeroer._rule_value_sql(rule_column jsonb, value text) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE
        WHEN rule_column ->> 'name' IS NULL THEN 'NULL::pg_catalog.text'
        WHEN rule_column -> 'is_exact' = 'true' THEN format('(%s COLLATE pg_catalog."C")', value)
        WHEN rule_column ? 'date' THEN format(
            'zeroer._rule_value(zeroer._rule_date(%s, %L, %L, %L))',
            VARIADIC lowered || zeroer._strings(rule_column -> 'date'))
        WHEN rule_column ? 'code' THEN format(
            'zeroer._rule_code(zeroer._rule_value(%s), %L, %L, %L)',
            VARIADIC lowered || zeroer._strings(rule_column -> 'code'))
        ELSE format('zeroer._rule_value(%s)', lowered)
    END
    FROM format(
        CASE getdatabaseencoding()
            WHEN 'UTF8' THEN 'CASE '
                'WHEN pg_catalog.length(%1$s) OPERATOR(pg_catalog.=) pg_catalog.octet_length(%1$s) '
                'THEN pg_catalog.lower(%1$s COLLATE pg_catalog."C") '
                'ELSE pg_catalog.lower(pg_catalog.normalize(%1$s, ''NFKC'') COLLATE pg_catalog.%s) '
                'COLLATE pg_catalog."C" END'
            ELSE 'pg_catalog.lower(%s COLLATE pg_catalog.%s) COLLATE pg_catalog."C"'
        END,
        value,
        coalesce(to_regcollation('"und-x-icu"'), to_regcollation('"C.utf8"'),
                 to_regcollation('"default"'))) lowered
$$;

-- SQL for each field of the row `t`.
CREATE OR REPLACE FUNCTION zeroer._fields_sql(source_plan jsonb) RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT array_agg(CASE part WHEN 'columns' THEN value ELSE zeroer._rule_value_sql(c, value) END
                     ORDER BY part, place)
    FROM unnest('{columns,rule_columns}'::text[]) part,
         jsonb_array_elements(source_plan -> part) WITH ORDINALITY e (c, place),
         zeroer._value_sql('t.' || quote_ident(c ->> 'name'), zeroer._column_type(
             (source_plan ->> 'table')::regclass, c ->> 'name')) value
$$;

-- The column that `columns` pairs with this one. `own` is 0 for a left column and 1 for a right.
CREATE OR REPLACE FUNCTION zeroer._counterpart(plan jsonb, own integer, name text) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN (SELECT min(pair ->> (1 - own)) FROM jsonb_array_elements(plan -> 'column_pairs') pair
        WHERE pair -> own = to_jsonb(name) AND jsonb_typeof(pair -> (1 - own)) = 'string'
        HAVING count(*) = 1);

-- An entry of a rule is a name, or in a link a left and a right name.
CREATE OR REPLACE FUNCTION zeroer._rule_columns(
    kind text, entry jsonb, plan jsonb, left_table regclass, right_table regclass,
    OUT left_name text, OUT right_name text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF jsonb_typeof(entry) = 'array' AND right_table IS NULL THEN
        PERFORM zeroer._fail('invalid_parameter_value',
            format('%s has the pair %s, but the task has one table', kind, entry),
            'List single names. For a rule on several columns together, join them in a view.');
    ELSIF jsonb_typeof(entry) = 'array' THEN
        left_name := entry ->> 0;
        right_name := entry ->> 1;
    ELSIF right_table IS NULL THEN
        left_name := entry #>> '{}';
    ELSE
        left_name := zeroer._find_column(left_table, entry #>> '{}');
        right_name := zeroer._find_column(right_table, entry #>> '{}');
        PERFORM zeroer._column(left_table, entry #>> '{}')
        WHERE left_name IS NULL AND right_name IS NULL;
        right_name := coalesce(zeroer._counterpart(plan, 0, left_name), right_name);
        left_name := coalesce(left_name, zeroer._counterpart(plan, 1, right_name));
        -- Only must_differ can say something of one table alone, if that one is a stack.
        IF kind <> 'must_differ' AND (left_name IS NULL OR right_name IS NULL) THEN
            PERFORM zeroer._fail('undefined_column',
                format('column %s of %s does not exist in %s', entry, kind,
                       CASE WHEN left_name IS NULL THEN left_table ELSE right_table END),
                format('Name it in both tables, as {"%s": [["left_name", "right_name"]]}.', kind));
        END IF;
    END IF;
    left_name := CASE WHEN left_name IS NOT NULL THEN zeroer._column(left_table, left_name) END;
    right_name := CASE WHEN right_name IS NOT NULL THEN zeroer._column(right_table, right_name) END;
END $$;

-- Agreeing on a column that must differ is no evidence of a match, unless `columns` asks for it.
CREATE OR REPLACE FUNCTION zeroer._without_differing(source_plan jsonb, source text, rules jsonb)
RETURNS jsonb LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    columns jsonb;
    left_out jsonb;
BEGIN
    SELECT jsonb_agg(c ORDER BY place) FILTER (WHERE NOT differs),
           jsonb_agg(jsonb_build_object('source', source, 'column', c -> 'name',
                                        'reason', 'must_differ') ORDER BY place)
               FILTER (WHERE differs)
    INTO columns, left_out
    FROM jsonb_array_elements(source_plan -> 'columns') WITH ORDINALITY e (c, place),
    LATERAL (SELECT rules @> jsonb_build_array(
        jsonb_build_object('kind', 'must_differ', source, c -> 'name'))) d (differs);
    IF columns IS NULL THEN
        PERFORM zeroer._fail('invalid_parameter_value',
            format('%s has no column to compare but those of must_differ', source_plan ->> 'table'),
            'Name the columns to compare with columns => ''["a", "b"]''.');
    END IF;
    RETURN source_plan || jsonb_build_object(
        'columns', columns, 'left_out', (source_plan -> 'left_out') || coalesce(left_out, '[]'));
END $$;

CREATE OR REPLACE FUNCTION zeroer._with_rules(
    plan jsonb, left_table regclass, right_table regclass) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    options jsonb := plan -> 'options';
    rules jsonb := (
        SELECT jsonb_agg(jsonb_build_object('kind', kind, 'name', coalesce(left_name, right_name),
                                            'left', left_name, 'right', right_name)
                         ORDER BY kind, place)
        FROM unnest(zeroer._rule_kinds()) kind,
             jsonb_array_elements(options -> kind) WITH ORDINALITY e (entry, place),
             zeroer._rule_columns(kind, entry, plan, left_table, right_table));
    source text;
BEGIN
    IF rules IS NULL THEN
        RETURN plan;
    ELSIF options ->> 'method' = 'paper' OR options ->> 'features' = 'magellan' THEN
        PERFORM zeroer._fail('feature_not_supported',
            format('method paper has no rules such as %s', rules #>> '{0,kind}'),
            'Use the default method and features, or leave out the rule.');
    END IF;
    FOR source IN SELECT s FROM unnest('{left,right}'::text[]) s WHERE plan ? s LOOP
        IF NOT plan ? 'column_pairs' THEN
            plan := jsonb_set(plan, ARRAY[source],
                              zeroer._without_differing(plan -> source, source, rules));
        END IF;
        -- Sources that a key tells apart, such as the files a-1 and a1, are different ones.
        plan := jsonb_set(plan, ARRAY[source, 'rule_columns'], (
            SELECT jsonb_agg(jsonb_build_object(
                'name', rule -> source,
                'is_exact', rule ->> 'kind' = 'must_differ'
                    AND coalesce(plan #> '{left,key}' ? (rule ->> 'left'), true)
                    AND coalesce(plan #> '{right,key}' ? (rule ->> 'right'), true)) ORDER BY place)
            FROM jsonb_array_elements(rules) WITH ORDINALITY e (rule, place)));
    END LOOP;
    RETURN plan || jsonb_build_object('rules', rules);
END $$;

-- A record's value for each rule.
CREATE OR REPLACE FUNCTION zeroer._rule_values(rules jsonb, fields text[]) RETURNS text[]
LANGUAGE sql IMMUTABLE RETURN fields[cardinality(fields) - jsonb_array_length(rules) + 1:];

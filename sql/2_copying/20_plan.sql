-- The plan of a run: which relations, keys and columns it copies. See docs/storage.md.

CREATE OR REPLACE FUNCTION zeroer._is_comparable(type pg_type) RETURNS boolean
LANGUAGE sql STABLE
RETURN CASE WHEN type.typcategory = 'A' THEN (zeroer._base_type(type.typelem)).oid ELSE type.oid END
    <> ALL (ARRAY['bytea'::regtype, 'tsvector'::regtype]::oid[]);

-- Each column, and why it is left out if it is. `wanted` is NULL unless the user chose columns.
CREATE OR REPLACE FUNCTION zeroer._source_columns(relation regclass, key text[], wanted text[])
RETURNS TABLE (place smallint, name text, type text, reason text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT a.attnum, a.attname::text, zeroer._declared_type(t),
           CASE
               WHEN NOT zeroer._is_comparable(t) THEN format('%s is not compared', t.oid::regtype)
               WHEN wanted IS NOT NULL THEN NULL
               WHEN a.attname = ANY (key) THEN 'key'
               WHEN NOT has_column_privilege(relation, a.attnum, 'SELECT') THEN 'not readable'
               WHEN a.attidentity <> ''
                   OR default_sql ~ '\m(nextval|gen_random_uuid|uuid_generate_v\w+|uuidv\d)\('
                   THEN 'surrogate id'
               WHEN t.typcategory = 'D' AND default_sql ~* ('\m(now|current_(date|time|timestamp)'
                   '|localtime(stamp)?|(clock|statement|transaction)_timestamp)\M')
                   THEN 'row timestamp'
           END
    FROM pg_attribute a
    CROSS JOIN zeroer._base_type(a.atttypid) t
    LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
    CROSS JOIN pg_get_expr(d.adbin, d.adrelid) default_sql
    WHERE a.attrelid = relation AND a.attnum > 0 AND NOT a.attisdropped
      AND (wanted IS NULL OR a.attname = ANY (wanted))
$$;

CREATE OR REPLACE FUNCTION zeroer._uses_whole_rows(blocking text) RETURNS boolean
LANGUAGE sql IMMUTABLE RETURN blocking ~* '\m[lr]\M(?!"?\s*\.\s*[\w"])';

-- The columns on which a predicate may depend, and perhaps a few more.
CREATE OR REPLACE FUNCTION zeroer._blocking_columns(relation regclass, blocking text)
RETURNS text[] LANGUAGE sql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(array_agg(attname::text ORDER BY attnum), '{}')
    FROM pg_attribute
    WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped
      AND has_column_privilege(relation, attnum, 'SELECT')
      AND (zeroer._uses_whole_rows(blocking) OR blocking ~* (
          '(?<!\w)' || regexp_replace(replace(attname, '"', '""'), '\W', '.', 'g') || '(?!\w)'))
$$;

CREATE OR REPLACE FUNCTION zeroer._source_plan(
    relation regclass, source text, declared_key text, wanted text[], blocking text) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key text[] := zeroer._key(relation, declared_key, source);
    columns jsonb;
    left_out jsonb;
BEGIN
    SELECT jsonb_agg(jsonb_build_object('name', name, 'type', type) ORDER BY place)
               FILTER (WHERE reason IS NULL),
           jsonb_agg(jsonb_build_object('source', source, 'column', name, 'reason', reason)
                     ORDER BY place) FILTER (WHERE reason IS NOT NULL)
    INTO columns, left_out
    FROM zeroer._source_columns(relation, key, wanted);
    IF columns IS NULL THEN
        PERFORM zeroer._fail('invalid_parameter_value',
            format('%s has no column to compare; left out: %s',
                   relation, zeroer._describe_left_out(left_out)),
            'Name the columns to compare with columns => ''["a", "b"]''. A key may be among them.');
    ELSIF jsonb_array_length(columns) > 1000 THEN
        PERFORM zeroer._fail('too_many_columns',
            format('%s has %s columns to compare, and the limit is 1,000',
                   relation, jsonb_array_length(columns)),
            'Name those that tell rows apart with columns => ''["a", "b"]''.');
    END IF;
    RETURN jsonb_build_object(
        'table', zeroer._qualified_name(relation), 'key', key,
        'oid', relation::oid, 'oid_epoch', zeroer._oid_epoch(),
        'has_row_security', EXISTS (SELECT FROM zeroer._secured_tables(relation)),
        'key_is_number', cardinality(key) = 1 AND (zeroer._column_type(relation, key[1])).oid
            = ANY ('{int2,int4,int8,numeric}'::regtype[]),
        'columns', columns, 'left_out', coalesce(left_out, '[]'),
        'blocking_columns', zeroer._blocking_columns(relation, blocking));
END $$;

-- One side of a column pair, which is a name or an array of names, as existing names.
CREATE OR REPLACE FUNCTION zeroer._requested_columns(relation regclass, side jsonb) RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(SELECT zeroer._column(relation, name #>> '{}')
                 FROM jsonb_path_query(side, 'lax $[*]') name)
$$;

-- The `columns` argument as pairs of existing names.
CREATE OR REPLACE FUNCTION zeroer._requested_column_pairs(
    columns jsonb, left_table regclass, right_table regclass)
RETURNS TABLE (left_columns text[], right_columns text[])
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    pairs jsonb;
BEGIN
    IF jsonb_typeof(columns) = 'object' THEN
        pairs := (SELECT jsonb_agg(jsonb_build_array(key, value)) FROM jsonb_each(columns));
    ELSIF jsonb_typeof(columns) = 'array' THEN
        pairs := (SELECT jsonb_agg(CASE jsonb_typeof(item) WHEN 'array' THEN item
                                        ELSE jsonb_build_array(item, item) END)
                  FROM jsonb_array_elements(columns) item);
    END IF;
    IF pairs IS NULL OR pairs @? 'strict $[*] ? (@.size() != 2)'
        OR pairs @? 'strict $[*][*] ? (@.type() != "string" && @.type() != "array")'
        OR pairs @? 'strict $[*][*] ? (@.type() == "array")
                                    ? (@.size() == 0 || @[*].type() != "string")'
    THEN
        PERFORM zeroer._fail('invalid_parameter_value',
            'columns must be a non-empty JSON array of names or of pairs, or an object of names',
            'Write ["name", "city"], or where the two tables differ {"name": "full_name"}, '
            '{"name": ["first", "last"]} or [[["first", "last"], "name"]].');
    END IF;
    RETURN QUERY SELECT zeroer._requested_columns(left_table, pair -> 0),
                        zeroer._requested_columns(right_table, pair -> 1)
                 FROM jsonb_array_elements(pairs) pair;
END $$;

-- Those of the columns that can be compared: NULL, a name, or an array of several.
CREATE OR REPLACE FUNCTION zeroer._comparable_side(relation regclass, names text[]) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE count(*) WHEN 1 THEN to_jsonb(min(name)) ELSE jsonb_agg(name ORDER BY place) END
    FROM unnest(names) WITH ORDINALITY n (name, place)
    WHERE zeroer._is_comparable(zeroer._column_type(relation, name))
$$;

-- The option `roles`, under the exact name of each column in either table.
CREATE OR REPLACE FUNCTION zeroer._requested_roles(
    roles jsonb, left_table regclass, right_table regclass) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._column(left_table, key) FROM jsonb_each(roles)
    WHERE zeroer._find_column(right_table, key) IS NULL;

    SELECT coalesce(jsonb_object_agg(name, value), '{}')
    FROM jsonb_each(roles), unnest(ARRAY[left_table, right_table]) relation,
         zeroer._find_column(relation, key) name
    WHERE name IS NOT NULL;
$$;

CREATE OR REPLACE FUNCTION zeroer._plan(
    task zeroer._task, left_table regclass, right_table regclass) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    other_table regclass := coalesce(right_table, left_table);
    left_names text[];
    right_names text[];
    plan jsonb := '{}';
BEGIN
    PERFORM zeroer._check_options(task.options);
    PERFORM zeroer._check_readable(left_table), zeroer._check_readable(other_table);
    IF task.columns IS NOT NULL THEN
        WITH requested AS (
            SELECT * FROM zeroer._requested_column_pairs(task.columns, left_table, other_table)
        )
        SELECT ARRAY(SELECT unnest(left_columns) FROM requested),
               ARRAY(SELECT unnest(right_columns) FROM requested),
               jsonb_build_object(
                   'column_pairs', coalesce(jsonb_agg(DISTINCT jsonb_build_array(l, r)), '[]'))
        INTO left_names, right_names, plan
        FROM requested, zeroer._comparable_side(left_table, left_columns) l,
             zeroer._comparable_side(other_table, right_columns) r
        WHERE l IS NOT NULL AND r IS NOT NULL;
    END IF;
    IF task.options ? 'roles' THEN
        plan := plan || jsonb_build_object(
            'roles', zeroer._requested_roles(task.options -> 'roles', left_table, other_table));
    END IF;
    IF right_table IS NULL THEN
        left_names := left_names || right_names;
    END IF;
    plan := plan || jsonb_build_object(
        'left', zeroer._source_plan(left_table, 'left', task.left_key, left_names, task.blocking),
        'has_predicate', task.blocking IS NOT NULL, 'blocking', task.blocking,
        'options', task.options
            - '{execution,threads,device,max_candidates,max_lost_share,survivorship}'::text[]);
    IF right_table IS NOT NULL THEN
        plan := plan || jsonb_build_object('right', zeroer._source_plan(
            right_table, 'right', task.right_key, right_names, task.blocking));
    END IF;
    PERFORM zeroer._check_survivorship_columns(
        task.options -> 'survivorship', left_table, other_table, zeroer._strings(plan #> '{left,key}'));
    plan := zeroer._with_source_column(zeroer._with_rules(plan, left_table, right_table),
                                       left_table);
    -- Two plans with the same id space mean the same row by the same id.
    plan := plan || jsonb_build_object('id_space', jsonb_build_array(
        task.lineage, plan #> '{left,key}', plan #> '{right,key}'));
    PERFORM zeroer._check_verdicts_fit(task.task_id, plan);
    IF task.blocking IS NOT NULL THEN
        PERFORM zeroer._check_predicate(task, plan);
    END IF;
    RETURN plan;
END $$;

CREATE OR REPLACE FUNCTION zeroer._planned_left_out(plan jsonb) RETURNS jsonb
LANGUAGE sql IMMUTABLE
RETURN (plan #> '{left,left_out}') || coalesce(plan #> '{right,left_out}', '[]');

CREATE OR REPLACE FUNCTION zeroer._describe_left_out(left_out jsonb) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN (SELECT string_agg(format('%s.%I (%s)', source, "column", reason), ', ')
        FROM jsonb_to_recordset(left_out) c (source text, "column" text, reason text));

CREATE OR REPLACE FUNCTION zeroer._attributes(attributes jsonb)
RETURNS TABLE (place integer, name text, left_columns text[], right_columns text[], kind text,
               reason text)
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT place::integer, a ->> 'name', zeroer._strings(a -> 'left_columns'),
           zeroer._strings(a -> 'right_columns'), a ->> 'kind', a ->> 'reason'
    FROM jsonb_array_elements(attributes) WITH ORDINALITY e (a, place)
$$;

CREATE OR REPLACE FUNCTION zeroer._column_roles(attributes jsonb)
RETURNS TABLE (name text, role text)
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    -- A column that several attributes read has the role of the narrowest.
    SELECT DISTINCT ON (name) name, a ->> 'role'
    FROM jsonb_array_elements(attributes) WITH ORDINALITY e (a, place),
         unnest(ARRAY[a -> 'left_columns', a -> 'right_columns']) side,
         jsonb_array_elements_text(side) name
    WHERE a ->> 'role' IS NOT NULL
    ORDER BY name, jsonb_array_length(side), place
$$;

-- The columns that have no counterpart, and are compared only as part of the whole record.
CREATE OR REPLACE FUNCTION zeroer._unpaired_columns(attributes jsonb)
RETURNS TABLE (source text, name text)
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT s.source, c.name
    FROM zeroer._attributes(attributes) a,
         LATERAL (VALUES ('left', a.left_columns), ('right', a.right_columns)) s (source, names),
         unnest(s.names) c (name)
    GROUP BY 1, 2 HAVING bool_and(a.kind = 'record') ORDER BY 1, 2
$$;

CREATE OR REPLACE FUNCTION zeroer._describe_pairs(attributes jsonb) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN nullif(concat_ws(', ',
    (SELECT string_agg(array_to_string(left_columns, ' + ')
                       || CASE WHEN right_columns = left_columns THEN ''
                               ELSE ' with ' || array_to_string(right_columns, ' + ') END, ', ')
     FROM zeroer._attributes(attributes) WHERE kind NOT IN ('record', 'rivals', 'digits')),
    (SELECT string_agg(format('%s.%I (in the whole record)', source, name), ', ')
     FROM zeroer._unpaired_columns(attributes))), '');

-- The rows of a task's tables as golden records see them, so that any column can be merged or can
-- decide which record is believed. Everything here runs with the caller's rights.

-- The task with its result's tables, since the ids mean nothing in any that it has declared later.
CREATE OR REPLACE FUNCTION zeroer._task_with_result(task text) RETURNS zeroer.tasks
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted bigint := zeroer._task_id(task, 'read');
    declared zeroer.tasks := (SELECT t FROM zeroer.tasks t WHERE t.task_id = wanted);
BEGIN
    IF declared.published_run_id IS NULL THEN
        PERFORM zeroer._fail('object_not_in_prerequisite_state',
            format('task %L has no result yet', task),
            'Start a run with zeroer.run, or see zeroer.runs for one that is queued or failed.');
    END IF;
    SELECT min(name) FILTER (WHERE side = 'l'), min(name) FILTER (WHERE side = 'r')
    INTO declared.left_table, declared.right_table
    FROM zeroer._published p JOIN zeroer._copied_source s USING (run_id),
         coalesce(zeroer._qualified_name(s.relation), s.plan ->> 'table') name
    WHERE p.task_id = wanted;
    RETURN declared;
END $$;

CREATE OR REPLACE FUNCTION zeroer._merged_relation(name text) RETURNS regclass
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF to_regclass(name) IS NULL THEN
        PERFORM zeroer._fail('undefined_table', format('relation %s no longer exists', name),
            'order_by and all_columns read the tables themselves. Leave both out to merge the '
            'task''s copy.');
    END IF;
    PERFORM zeroer._check_readable(name::regclass);
    RETURN name::regclass;
END $$;

-- The columns of one table that the caller may read. `twin` is the one left column with which a
-- right column is compared.
CREATE OR REPLACE FUNCTION zeroer._mergeable_columns(
    relation regclass, source text, key text, attributes jsonb)
RETURNS TABLE (name text, is_key boolean, is_compared boolean, twin text)
LANGUAGE sql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
    SELECT attname::text COLLATE "default", attname = ANY (key_columns),
           EXISTS (SELECT FROM jsonb_array_elements(attributes) a
                   WHERE a -> (source || '_columns') ? attname),
           (SELECT min(a #>> '{left_columns,0}') FROM jsonb_array_elements(attributes) a
            WHERE a ->> 'kind' <> 'record' AND a -> 'right_columns' = jsonb_build_array(attname)
              AND jsonb_array_length(a -> 'left_columns') = 1)
    FROM pg_attribute, zeroer._key(relation, key, source) key_columns
    WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped
      AND has_column_privilege(relation, attnum, 'SELECT')
    ORDER BY attnum
$$;

-- The columns of a golden record. A right column joins its twin, or else its namesake; the keys of
-- two tables count different things, and stay apart.
CREATE OR REPLACE FUNCTION zeroer._merged_columns_of(declared zeroer.tasks)
RETURNS TABLE (name text, left_column text, right_column text, is_key boolean, is_compared boolean)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    taken text[] := '{}';
BEGIN
    FOR name, left_column, right_column, is_key, is_compared IN
        WITH l AS (
            SELECT * FROM zeroer._mergeable_columns(zeroer._merged_relation(declared.left_table),
                'left', declared.left_key, declared.attributes) WITH ORDINALITY
        ), r AS (
            SELECT * FROM zeroer._mergeable_columns(zeroer._merged_relation(declared.right_table),
                'right', declared.right_key, declared.attributes) WITH ORDINALITY
        ), paired AS (
            SELECT DISTINCT ON (l.name) l.name AS left_name, r.name AS right_name
            FROM l JOIN r
              ON l.name = coalesce(r.twin, CASE WHEN NOT (l.is_key OR r.is_key) THEN r.name END)
            ORDER BY l.name, r.twin IS NULL, r.ordinality
        )
        SELECT coalesce(l.name, r.name), l.name, r.name,
               coalesce(l.is_key, r.is_key), coalesce(l.is_compared OR r.is_compared, false)
        FROM l LEFT JOIN paired ON left_name = l.name FULL JOIN r ON r.name = right_name
        ORDER BY l.ordinality, r.ordinality
    LOOP
        WHILE name = ANY (taken) LOOP
            name := ('right_' || name)::pg_catalog.name;
        END LOOP;
        taken := taken || name;
        RETURN NEXT;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION zeroer._merged_names(declared zeroer.tasks) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT jsonb_object_agg(coalesce(right_column, name), name) || jsonb_object_agg(name, name)
    FROM zeroer._merged_columns_of(declared)
$$;

-- One side's value of a merged column, of a type that both sides can have. Blank text is NULL.
CREATE OR REPLACE FUNCTION zeroer._merged_value_sql(
    relation regclass, own text, other_relation regclass, other text) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE
        WHEN own IS NULL THEN 'NULL'
        WHEN one.typcategory <> 'S' AND (
            other IS NULL OR one.oid = two.oid
            OR ARRAY[one.oid, two.oid]::regtype[] <@ '{int2,int4,int8,numeric,float4,float8}'
            OR ARRAY[one.oid, two.oid]::regtype[] <@ '{date,timestamp,timestamptz}')
            THEN format('t.%I', own)
        ELSE format('CASE WHEN t.%1$I::text COLLATE "C" ~ ''\S'' '
                    'THEN t.%1$I::text COLLATE "default" END', own)
    END
    FROM zeroer._column_type(relation, own) one, zeroer._column_type(other_relation, other) two
$$;

-- The ordering with NULLS LAST in each term that does not say, since a row without a date is not
-- the newest. Anything that could end the clause is refused.
CREATE OR REPLACE FUNCTION zeroer._ordering_sql(order_by text) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $function$
DECLARE
    token text;
    depth integer := 0;
    term text := '';
    terms text[] := '{}';
BEGIN
    FOR token IN
        SELECT piece[1] FROM regexp_matches(
            order_by || ',', $$\m[Ee]'|'[^']*'|"[^"]*"|--|/\*|.$$, 'g') piece
    LOOP
        depth := depth + (token IN ('(', '['))::integer - (token IN (')', ']'))::integer;
        EXIT WHEN depth < 0 OR token IN (';', '--', '/*', '$', '''', '"', 'E''', 'e''');
        IF token <> ',' OR depth > 0 THEN
            term := term || token;
            CONTINUE;
        END IF;
        EXIT WHEN term !~ '\S';
        terms := terms || CASE WHEN term ~* '\mnulls\s+(first|last)\s*$' THEN term
                               ELSE term || ' NULLS LAST' END;
        term := '';
        token := NULL;
    END LOOP;
    IF token IS NOT NULL THEN
        PERFORM zeroer._fail('syntax_error', format('%L is not an ordering', order_by),
            'Write what follows ORDER BY, such as updated_at DESC, without comments or escapes.');
    END IF;
    RETURN array_to_string(terms, ',');
END $function$;

-- The select list that gives the row `t` of one table the columns of a golden record, and `source`.
CREATE OR REPLACE FUNCTION zeroer._merged_row_sql(declared zeroer.tasks, source text) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT concat(
        string_agg(format('%s AS %I', CASE source
            WHEN 'left' THEN zeroer._merged_value_sql(one, left_column, other, right_column)
            ELSE zeroer._merged_value_sql(other, right_column, one, left_column) END, name),
            ', ' ORDER BY ordinality),
        CASE WHEN NOT bool_or(name = 'source') THEN format(', %L::text AS source', source) END)
    FROM zeroer._merged_columns_of(declared) WITH ORDINALITY,
         zeroer._merged_relation(declared.left_table) one,
         zeroer._merged_relation(declared.right_table) other
$$;

-- The rows that the caller can see, of all entities or of some. `record` has the columns `shown`,
-- and `ranks` the row's rank in its entity by each ordering. `place` is 1 for the surviving row.
CREATE OR REPLACE FUNCTION zeroer._ranked_rows(
    declared zeroer.tasks, shown text[], order_by text, orderings text[], entity_ids bigint[],
    path text)
RETURNS TABLE (entity_id bigint, size bigint, place bigint, ranks bigint[], source text,
               record_id text, record jsonb)
LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC'
SET IntervalStyle = 'postgres' SET extra_float_digits = 1 SET bytea_output = 'hex'
SET standard_conforming_strings = on SET jit = off SET work_mem = '16MB' SET enable_nestloop = off
AS $function$
DECLARE
    option jsonb := declared.options -> 'survivorship';
    names jsonb := zeroer._merged_names(declared);
    members_sql text := (
        SELECT string_agg(format($$
            SELECT e.entity_id AS zeroer_entity, e.source AS zeroer_source,
                   e.record_id AS zeroer_record, %s AS zeroer_tie, %s
            FROM %s t JOIN zeroer.entities e
              ON e.task_id = $1 AND e.source = %L AND e.record_id = %s %s$$,
            CASE WHEN option IS NULL THEN 'length(e.record_id)' ELSE format(
                'row_number() OVER (ORDER BY %s)', zeroer._key_order_sql(relation, 't', key)) END,
            zeroer._merged_row_sql(declared, s.source), relation, s.source,
            zeroer._id_sql('t', key),
            CASE WHEN entity_ids IS NOT NULL THEN 'WHERE e.entity_id = ANY ($2)' END),
            ' UNION ALL ' ORDER BY s.source)
        FROM (VALUES ('left', declared.left_table, declared.left_key),
                     ('right', declared.right_table, declared.right_key)) s (source, name, own_key),
             zeroer._merged_relation(name) relation,
             LATERAL (SELECT zeroer._key(relation, own_key, s.source) WHERE name IS NOT NULL)
                 k (key));
    query text := format($$
        SELECT zeroer_entity::bigint, count(*) OVER (PARTITION BY zeroer_entity),
               row_number() OVER (PARTITION BY zeroer_entity ORDER BY %s
                                  zeroer_source COLLATE "C", zeroer_tie, zeroer_record),
               ARRAY[%s]::bigint[], zeroer_source::text, zeroer_record::text,
               (SELECT to_jsonb(shown.*) FROM (SELECT %s) shown)
        FROM (%s) m$$,
        CASE WHEN option IS NULL THEN zeroer._ordering_sql(order_by)
             ELSE zeroer._survivorship_ordering(names, option ->> 'survivor') END || ',',
        (SELECT string_agg(format('dense_rank() OVER (PARTITION BY zeroer_entity ORDER BY %s)',
                                  one),
                           ', ') FROM unnest(orderings) one),
        zeroer._references_sql('m', shown), members_sql);
BEGIN
    -- Functions behind a view or a policy may rely on the caller's search_path.
    PERFORM set_config('search_path', path, true);
    RETURN QUERY EXECUTE query USING declared.task_id, entity_ids;
EXCEPTION WHEN undefined_column THEN
    PERFORM zeroer._fail(SQLSTATE, 'in the ordering, ' || SQLERRM,
        format('The columns that you can order by are %s.',
               string_agg(DISTINCT quote_ident(value), ', ')))
    FROM jsonb_each_text('{"source": "source"}' || names);
END $function$;

-- SQL for reading and writing the rows of a merge. A row's cells are a JSON object of texts, which
-- convert back to exactly the same values. The statements run under the caller's own settings,
-- since triggers may depend on those.

CREATE OR REPLACE FUNCTION zeroer._column_names(relation regclass) RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT array_agg(attname::text COLLATE "default" ORDER BY attnum)
    FROM pg_attribute WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped
$$;

CREATE OR REPLACE FUNCTION zeroer._column_names(relation regclass, numbers smallint[])
RETURNS text[] LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(SELECT attname::text COLLATE "default"
                 FROM unnest(numbers) WITH ORDINALITY n (attnum, place)
                 JOIN pg_attribute a ON attrelid = relation AND a.attnum = n.attnum ORDER BY place)
$$;

-- The columns that an UPDATE cannot set.
CREATE OR REPLACE FUNCTION zeroer._generated_columns(relation regclass) RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._column_names(relation, array_agg(attnum)) FROM pg_attribute
    WHERE attrelid = relation AND NOT attisdropped AND (attgenerated <> '' OR attidentity = 'a')
$$;

CREATE OR REPLACE FUNCTION zeroer._primary_key(relation regclass) RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._column_names(relation, conkey) FROM pg_constraint
    WHERE conrelid = relation AND contype = 'p'
$$;

CREATE OR REPLACE FUNCTION zeroer._except(names text[], unwanted text[]) RETURNS text[]
LANGUAGE sql IMMUTABLE
RETURN ARRAY(SELECT name FROM unnest(names) name WHERE name <> ALL (coalesce(unwanted, '{}')));

CREATE OR REPLACE FUNCTION zeroer._some_cells(cells jsonb, names text[]) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    name text;
    kept jsonb := '{}';
BEGIN
    FOREACH name IN ARRAY names LOOP
        kept := kept || pg_catalog.jsonb_build_object(name, cells -> name);
    END LOOP;
    RETURN kept;
END $$;

CREATE OR REPLACE AGGREGATE zeroer._all_cells(jsonb)
    (SFUNC = pg_catalog.jsonb_concat, STYPE = jsonb);

-- A column's value as text that no setting of the session affects.
CREATE OR REPLACE FUNCTION zeroer._text_sql(relation regclass, alias text, name text) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format(
        CASE WHEN oid = 'bpchar'::regtype THEN 'pg_catalog.textin(pg_catalog.bpcharout(%I.%I))'
             WHEN typtype = 'e' OR oid = ANY ('{int2,int4,int8,numeric,bool,uuid,text,varchar,json,'
                                              'jsonb}'::regtype[]) THEN '%I.%I::pg_catalog.text'
             ELSE 'zeroer._canonical_text(%I.%I)' END || ' COLLATE pg_catalog."C"', alias, name)
    FROM zeroer._column_type(relation, name)
$$;

-- The cells of the row `alias`.
CREATE OR REPLACE FUNCTION zeroer._cells_sql(relation regclass, alias text, columns text[])
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('pg_catalog.jsonb_object(%L, ARRAY[%s])', columns,
                  string_agg(zeroer._text_sql(relation, alias, name), ', ' ORDER BY place))
    FROM unnest(columns) WITH ORDINALITY c (name, place)
$$;

-- A cell as a value. The cast has no length, so that a text that is too long is refused, not cut.
CREATE OR REPLACE FUNCTION zeroer._cell_value_sql(relation regclass, cells text, name text)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('(%s ->> %L)::%s', cells, name,
                  format_type((zeroer._column_type(relation, name)).oid, -1))
$$;

-- The column of the row `t`, unless the cells have one of its name.
CREATE OR REPLACE FUNCTION zeroer._changed_value_sql(relation regclass, cells text, name text)
RETURNS text LANGUAGE sql STABLE
RETURN format('CASE WHEN %s ? %L THEN %s ELSE t.%2$I END', cells, name,
              zeroer._cell_value_sql(relation, cells, name));

CREATE OR REPLACE FUNCTION zeroer._assignments_sql(relation regclass, cells text, names text[])
RETURNS text LANGUAGE sql STABLE
RETURN (SELECT string_agg(format('%I = %s', name, zeroer._changed_value_sql(relation, cells, name)),
                          ', ') FROM unnest(names) name);

-- Whether the row `alias` has the cells' values in these columns, in a form that can use an index.
CREATE OR REPLACE FUNCTION zeroer._has_cells_sql(
    relation regclass, alias text, cells text, names text[]) RETURNS text
LANGUAGE sql STABLE
RETURN (SELECT string_agg(format('%I.%I = %s', alias, name,
                                 zeroer._cell_value_sql(relation, cells, name)), ' AND ')
        FROM unnest(names) name);

-- The same text as a record's id.
CREATE OR REPLACE FUNCTION zeroer._row_id_sql(relation regclass, alias text, key text[])
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN bool_and(oid = ANY ('{int2,int4,int8,numeric,uuid,text,varchar}'::regtype[]))
                THEN zeroer._id_sql(alias, key)
                ELSE format(CASE cardinality(key) WHEN 1 THEN 'zeroer._canonical_text(%s)'
                                                  ELSE 'zeroer._canonical_text(ROW(%s))' END,
                            zeroer._references_sql(alias, key)) || ' COLLATE pg_catalog."C"' END
    FROM unnest(key) name, zeroer._column_type(relation, name)
$$;

-- The rows with all their cells as they are now, or with NULL for those that are not there.
CREATE OR REPLACE FUNCTION zeroer._present_rows(
    source regclass, key text[], wanted zeroer._merge_row[], path text)
RETURNS zeroer._merge_row[] LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET enable_nestloop = on AS $$
DECLARE
    query text := format(
        'SELECT ARRAY(SELECT ROW(m.entity_id, m.record_id, m.survives, '
        'CASE WHEN t.tableoid IS NOT NULL THEN %s END, m.survivor_key, m.changes, m.lenders)'
        '::zeroer._merge_row FROM pg_catalog.unnest($1) m LEFT JOIN %s t ON %s)',
        zeroer._cells_sql(source, 't', zeroer._column_names(source)), source,
        zeroer._has_cells_sql(source, 't', 'm.cells', key));
    present zeroer._merge_row[];
BEGIN
    PERFORM set_config('search_path', path, true);
    EXECUTE query INTO present USING wanted;
    RETURN present;
END $$;

CREATE OR REPLACE FUNCTION zeroer._changed_columns(members zeroer._merge_row[]) RETURNS text[]
LANGUAGE sql IMMUTABLE
RETURN ARRAY(SELECT DISTINCT jsonb_object_keys(changes) FROM unnest(members) ORDER BY 1);

-- The statement that gives the rows in $1 their changes, and returns a row for each.
CREATE OR REPLACE FUNCTION zeroer._change_rows_sql(
    source regclass, key text[], columns text[], condition text DEFAULT 'true')
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE cardinality(columns) WHEN 0 THEN 'SELECT true WHERE false' ELSE format(
        'UPDATE %s t SET %s FROM pg_catalog.unnest($1) m WHERE m.changes <> ''{}'' AND %s AND %s '
        'RETURNING true',
        source, zeroer._assignments_sql(source, 'm.changes', columns),
        zeroer._has_cells_sql(source, 't', 'm.cells', key), condition) END
$$;

-- The checks of foreign keys run once for each row, and must keep their plans.
CREATE OR REPLACE FUNCTION zeroer._write_rows(
    statement text, members zeroer._merge_row[], path text, merge_id bigint DEFAULT NULL)
RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = auto AS $$
BEGIN
    PERFORM set_config('search_path', path, true);
    EXECUTE statement USING members, merge_id;
END $$;

-- Raises now what COMMIT would, and leaves the transaction's own deferring as it is.
CREATE OR REPLACE FUNCTION zeroer._check_deferred(path text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = auto AS $$
BEGIN
    PERFORM set_config('search_path', path, true);
    SET CONSTRAINTS ALL IMMEDIATE;
    RAISE SQLSTATE 'ZE002';
EXCEPTION WHEN SQLSTATE 'ZE002' THEN
    RETURN;
END $$;

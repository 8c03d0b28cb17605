-- Views of a result beside the current rows of its sources, for BI tools.

-- One source's part of a side-by-side view.
CREATE OR REPLACE FUNCTION zeroer._view_source_sql(
    relation regclass, source text, key text[],
    OUT id_sql text, OUT columns_sql text, OUT join_sql text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    alias text := left(source, 1);
    key_sql text := zeroer._references_sql(alias, key);
    key_type regtype := (zeroer._column_type(relation, key[1])).oid;
BEGIN
    id_sql := format('%s AS %s_id',
                     CASE cardinality(key) WHEN 1 THEN key_sql ELSE format('m.%s_id', source) END,
                     source);
    join_sql := format('JOIN %s %s ON ', zeroer._qualified_name(relation), alias) || CASE
        WHEN cardinality(key) > 1
            THEN format('zeroer._canonical_text(ROW(%s)) = m.%s_id', key_sql, source)
        WHEN key_type = ANY ('{int2,int4,int8,numeric,uuid}'::regtype[])
            THEN format('%s = m.%s_id::%s', key_sql, source, key_type)
        WHEN key_type = ANY ('{text,varchar}'::regtype[])
            THEN format('%s::text = m.%s_id COLLATE "default"', key_sql, source)
        ELSE format('zeroer._canonical_text(%s) COLLATE "C" = m.%s_id', key_sql, source)
    END;
    -- A name that would be cut short or taken gets the column's number.
    SELECT string_agg(format(', %I.%I AS %I', alias, attname,
               CASE WHEN attname = 'id' OR octet_length(source || '_' || attname) > 63
                    THEN format('%s_%s_%s', source, attnum, attname)
                    ELSE source || '_' || attname END), '' ORDER BY attnum)
    INTO columns_sql
    FROM pg_attribute
    WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped
      AND has_column_privilege(relation, attnum, 'SELECT')
      AND NOT (attname = 'id' AND key = '{id}');
END $$;

-- PostgreSQL replaces a view only if its columns stay, and they shift when a source gains one.
CREATE OR REPLACE FUNCTION zeroer._replace_view(target text, query text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    definition text := format('VIEW %s WITH (security_barrier) AS %s', target, query);
    grants text;
BEGIN
    EXECUTE 'CREATE OR REPLACE ' || definition;
EXCEPTION WHEN invalid_table_definition THEN
    IF to_regclass(target) IS NULL THEN
        RAISE;
    END IF;
    SELECT string_agg(format('GRANT SELECT %s ON %s TO %s %s;', '(' || quote_ident(name) || ')',
                             target, coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC'),
                             CASE WHEN is_grantable THEN 'WITH GRANT OPTION' END), '')
    INTO grants
    FROM (SELECT NULL::name, relacl FROM pg_class WHERE oid = target::regclass
          UNION ALL
          SELECT attname, attacl FROM pg_attribute WHERE attrelid = target::regclass
    ) granted (name, acl), aclexplode(acl)
    WHERE privilege_type = 'SELECT';
    EXECUTE format('DROP VIEW %s; CREATE %s; %s', target, definition, grants);
END $$;

-- Creates or replaces a view of a task, and opens it to those that the task is shared with.
CREATE OR REPLACE FUNCTION zeroer._define_view(
    task_id bigint, view_name text, default_schema text, query text)
RETURNS regclass LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    parts text[] := parse_ident(view_name);
    target text;
    grantee regrole;
BEGIN
    IF cardinality(parts) = 1 THEN
        parts := default_schema || parts;
    END IF;
    IF cardinality(parts) IS DISTINCT FROM 2 OR parts[1] IS NULL THEN
        PERFORM zeroer._fail('invalid_name', format('cannot create a view named %L', view_name),
            'Write the name as view or schema.view.');
    END IF;
    target := format('%I.%I', parts[1], parts[2]);
    IF to_regclass(target) IS NOT NULL AND coalesce(
        obj_description(to_regclass(target), 'pg_class') NOT LIKE zeroer._view_comment('%'), true)
    THEN
        PERFORM zeroer._fail('duplicate_table', format('relation %s already exists', target),
            'Choose another name. Only a view that zeroer made is replaced.');
    END IF;

    PERFORM zeroer._replace_view(target, query);
    EXECUTE format('COMMENT ON VIEW %s IS %L', target, zeroer._view_comment(task_id::text));
    PERFORM zeroer._secure_views();
    FOR grantee IN
        SELECT reader FROM zeroer._managed_share s JOIN pg_roles ON oid = reader
        WHERE s.task_id = $1
    LOOP
        EXECUTE format('GRANT SELECT ON %s TO %s', target, grantee);
    END LOOP;
    RETURN target::regclass;
END $$;

CREATE OR REPLACE FUNCTION zeroer._create_view(task text, view_name text, default_schema text)
RETURNS regclass LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted bigint := zeroer._task_id(task, 'own');
    declared zeroer._task := (
        SELECT zeroer._as_task(t) FROM zeroer._managed_task t WHERE task_id = wanted);
    left_table regclass := zeroer._source(declared, 'l');
    right_table regclass := zeroer._source(declared, 'r');
    left_key text[] := zeroer._key(left_table, declared.left_key, 'left');
    l record := zeroer._view_source_sql(left_table, 'left', left_key);
    r record := zeroer._view_source_sql(coalesce(right_table, left_table), 'right',
        CASE WHEN right_table IS NULL THEN left_key
             ELSE zeroer._key(right_table, declared.right_key, 'right') END);
BEGIN
    RETURN zeroer._define_view(wanted, view_name, default_schema, format(
        'SELECT %s, %s, m.probability %s %s FROM zeroer.matches m %s %s WHERE m.task_id = %s',
        l.id_sql, r.id_sql, l.columns_sql, r.columns_sql, l.join_sql, r.join_sql, wanted));
END $$;

CREATE OR REPLACE FUNCTION zeroer.create_view(task text, view_name text) RETURNS regclass
LANGUAGE sql RETURN zeroer._create_view(task, view_name, current_schema());

COMMENT ON FUNCTION zeroer.create_view IS
    'Creates a view of a task''s matches, with the current rows of both records side by side.';

-- The option's ordering of survivors, over the row `t` of one table, with a comma after each term.
CREATE OR REPLACE FUNCTION zeroer._survivor_order_sql(task_id bigint, source text) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT string_agg(format('%s %s %s, ', zeroer._merged_value_sql(
                          relation::regclass, own, other_relation::regclass, other), test, direction),
                      '' ORDER BY ordinality)
    FROM zeroer.tasks t
    CROSS JOIN zeroer._ordering_terms(t.options #>> '{survivorship,survivor}') WITH ORDINALITY term
    JOIN zeroer._merged_columns_of(t) c ON c.name = zeroer._survivorship_column(
        '{"source": "source"}' || zeroer._merged_names(t), term.name),
    LATERAL (VALUES ('left', t.left_table, c.left_column, t.right_table, c.right_column),
                    ('right', t.right_table, c.right_column, t.left_table, c.left_column))
        side (name, relation, own, other_relation, other)
    WHERE t.task_id = $1 AND side.name = source AND own IS NOT NULL
$$;

-- An entity view has the ordering of the time when it was made.
CREATE OR REPLACE FUNCTION zeroer._warn_of_entity_views() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    outdated regclass;
BEGIN
    FOR outdated IN
        SELECT made FROM zeroer._views_of(NEW.task_id) made
        JOIN pg_attribute ON attrelid = made AND attname = 'is_first'
    LOOP
        RAISE WARNING 'is_first in view % still marks the survivor of the former option', outdated
            USING HINT = 'Call zeroer.create_entity_view again.';
    END LOOP;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER warn_of_entity_views AFTER UPDATE OF options ON zeroer._task FOR EACH ROW
WHEN (coalesce(OLD.options #> '{survivorship,survivor}', 'null')
      <> coalesce(NEW.options #> '{survivorship,survivor}', 'null'))
EXECUTE FUNCTION zeroer._warn_of_entity_views();

-- The first row is chosen among those that are there now, so that a deleted or hidden row never
-- takes its entity with it. A row that is newer than the result stands alone. A reader that the
-- task is not shared with sees no rows.
CREATE OR REPLACE FUNCTION zeroer._create_entity_view(
    task text, view_name text, source text, default_schema text)
RETURNS regclass LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $function$
DECLARE
    wanted bigint := zeroer._task_id(task, 'own');
    declared zeroer._task := (
        SELECT zeroer._as_task(t) FROM zeroer._managed_task t WHERE task_id = wanted);
    relation regclass := zeroer._source(declared, zeroer._side_named(source));
    key text[];
    id_sql text;
    columns_sql text;
BEGIN
    IF relation IS NULL THEN
        PERFORM zeroer._fail('invalid_parameter_value', format('task %L has no right table', task),
            'Leave the source out.');
    END IF;
    key := zeroer._key(
        relation, CASE source WHEN 'left' THEN declared.left_key ELSE declared.right_key END,
        source);
    id_sql := format(
        CASE WHEN cardinality(key) > 1 THEN 'zeroer._canonical_text(ROW(%s))'
             WHEN (zeroer._column_type(relation, key[1])).oid
                 = ANY ('{int2,int4,int8,numeric,uuid,text,varchar}'::regtype[]) THEN '%s::text'
             ELSE 'zeroer._canonical_text(%s)' END,
        zeroer._references_sql('t', key));
    SELECT string_agg(format('t.%I AS %I', attname,
               CASE WHEN attname IN ('entity_id', 'entity_size', 'is_first')
                    THEN 'source_' || attname ELSE attname END), ', ' ORDER BY attnum)
    INTO columns_sql
    FROM pg_attribute
    WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped
      AND has_column_privilege(relation, attnum, 'SELECT');
    RETURN zeroer._define_view(wanted, view_name, default_schema, format($query$
        SELECT %s, e.entity_id, coalesce(e.size, 1) AS entity_size,
               e.entity_id IS NULL
                   OR row_number() OVER (PARTITION BY e.entity_id ORDER BY %s) = 1 AS is_first
        FROM %s t
        LEFT JOIN (SELECT source, record_id, entity_id,
                          count(*) OVER (PARTITION BY entity_id) AS size
                   FROM zeroer.entities WHERE task_id = %s) e
            ON e.source = %L AND e.record_id = %s COLLATE "C"
        WHERE EXISTS (SELECT FROM zeroer.tasks WHERE task_id = %4$s) $query$,
        columns_sql,
        concat(zeroer._survivor_order_sql(wanted, source), zeroer._key_order_sql(relation, 't', key)),
        zeroer._qualified_name(relation), wanted, source, id_sql));
END $function$;

CREATE OR REPLACE FUNCTION zeroer.create_entity_view(
    task text, view_name text, source text DEFAULT 'left') RETURNS regclass
LANGUAGE sql RETURN zeroer._create_entity_view(task, view_name, source, current_schema());

COMMENT ON FUNCTION zeroer.create_entity_view IS
    'Creates a view of a source''s rows with entity_id, entity_size and is_first, which is true '
    'for one row of each entity.';

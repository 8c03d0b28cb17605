-- Read access for other roles, and views for BI tools.

-- create_view marks its views with a comment, which follows them through renames and dumps.
CREATE OR REPLACE FUNCTION zeroer._view_comment(task_id text) RETURNS text
LANGUAGE sql IMMUTABLE RETURN 'Matches of zeroer task ' || task_id;

CREATE OR REPLACE FUNCTION zeroer._views_of(task_id bigint) RETURNS SETOF regclass
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT c.oid::regclass
    FROM zeroer._task t
    JOIN pg_class c ON c.relowner = t.owner AND c.relkind = 'v'
    WHERE t.task_id = $1 AND obj_description(c.oid, 'pg_class') = zeroer._view_comment($1::text)
$$;

CREATE OR REPLACE FUNCTION zeroer._role(role text) RETURNS regrole
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    known regrole := (SELECT oid FROM pg_roles WHERE role IN (rolname, oid::regrole::text)
                      ORDER BY rolname <> role LIMIT 1);
BEGIN
    IF known IS NULL THEN
        PERFORM zeroer._fail('undefined_object', format('role "%s" does not exist', role),
            'Name a role from pg_roles. To reach several users, name a role they are members of.');
    END IF;
    RETURN known;
END $$;

CREATE OR REPLACE FUNCTION zeroer.share(task text, role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    shared bigint := zeroer._task_id(task, 'manage');
    grantee regrole := zeroer._role(role);
    view_name regclass;
BEGIN
    INSERT INTO zeroer._share (task_id, reader) VALUES (shared, grantee) ON CONFLICT DO NOTHING;
    FOR view_name IN SELECT zeroer._views_of(shared) LOOP
        EXECUTE format('GRANT SELECT ON %s TO %s', view_name, grantee);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION zeroer.unshare(task text, role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    shared bigint := zeroer._task_id(task, 'manage');
    grantee regrole := zeroer._role(role);
    view_name regclass;
BEGIN
    DELETE FROM zeroer._share WHERE task_id = shared AND reader = grantee;
    FOR view_name IN SELECT zeroer._views_of(shared) WHERE FOUND LOOP
        EXECUTE format('REVOKE SELECT ON %s FROM %s', view_name, grantee);
    END LOOP;
END $$;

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

CREATE OR REPLACE FUNCTION zeroer._create_view(task text, view_name text, default_schema text)
RETURNS regclass LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted bigint := zeroer._task_id(task, 'own');
    declared zeroer._task := (SELECT t FROM zeroer._task t WHERE task_id = wanted);
    left_table regclass := zeroer._source(declared, 'l');
    right_table regclass := zeroer._source(declared, 'r');
    left_key text[] := zeroer._key(left_table, declared.left_key, 'left');
    l record := zeroer._view_source_sql(left_table, 'left', left_key);
    r record := zeroer._view_source_sql(coalesce(right_table, left_table), 'right',
        CASE WHEN right_table IS NULL THEN left_key
             ELSE zeroer._key(right_table, declared.right_key, 'right') END);
    parts text[];
    target text;
    grantee regrole;
BEGIN
    parts := parse_ident(view_name);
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
            'Choose another name. Only a view that zeroer.create_view made is replaced.');
    END IF;

    EXECUTE format(
        'CREATE OR REPLACE VIEW %s WITH (security_barrier) AS '
        'SELECT %s, %s, m.probability %s %s FROM zeroer.matches m %s %s WHERE m.task_id = %s',
        target, l.id_sql, r.id_sql, l.columns_sql, r.columns_sql, l.join_sql, r.join_sql, wanted);
    EXECUTE format('COMMENT ON VIEW %s IS %L', target, zeroer._view_comment(wanted::text));
    FOR grantee IN
        SELECT reader FROM zeroer._share JOIN pg_roles ON oid = reader WHERE task_id = wanted
    LOOP
        EXECUTE format('GRANT SELECT ON %s TO %s', target, grantee);
    END LOOP;
    RETURN target::regclass;
END $$;

CREATE OR REPLACE FUNCTION zeroer.create_view(task text, view_name text) RETURNS regclass
LANGUAGE sql RETURN zeroer._create_view(task, view_name, current_schema());

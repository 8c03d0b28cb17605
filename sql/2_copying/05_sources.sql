-- Finding a task's relations and their keys.

CREATE OR REPLACE FUNCTION zeroer._qualified_name(relation regclass) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN relpersistence = 't' THEN 'pg_temp' ELSE relnamespace::regnamespace::text END
           || '.' || quote_ident(relname)
    FROM pg_class WHERE oid = relation
$$;

-- Only a declaration sets the declared names. A run keeps them, whatever it has followed.
CREATE OR REPLACE FUNCTION zeroer._link_sources(
    task_id bigint, left_table regclass, right_table regclass) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    -- The name of a temporary table could not be restored from a dump.
    WITH former AS (DELETE FROM zeroer._managed_link s WHERE s.task_id = $1 RETURNING *)
    INSERT INTO zeroer._managed_link
    SELECT $1, s.side, zeroer._relation_reference(relation), coalesce(declared_schema, nspname),
           coalesce(declared_name, relname)
    FROM (VALUES ('l'::"char", $2), ('r', $3)) s (side, relation)
    JOIN pg_class c ON c.oid = relation AND c.relpersistence <> 't'
    JOIN pg_namespace n ON n.oid = c.relnamespace
    LEFT JOIN former USING (side)
    WHERE (SELECT count(*) FROM former) >= 0;  -- so that they are all deleted first

    -- Last, since it renews the task's references.
    UPDATE zeroer._managed_task t
    SET left_table = zeroer._qualified_name($2), right_table = zeroer._qualified_name($3)
    WHERE t.task_id = $1;
$$;

-- The relation that has the declared name, or else the one that was `linked`, wherever it is now.
CREATE OR REPLACE VIEW zeroer._live_link WITH (security_barrier) AS
SELECT s.task_id, s.side, coalesce(named, linked) AS relation, linked
FROM zeroer._source_link s
JOIN zeroer._visible_task USING (task_id),
LATERAL (
    SELECT (SELECT c.oid::regclass FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
            WHERE nspname = declared_schema AND relname = declared_name
              AND relkind IN ('r', 'p', 'v', 'm', 'f')),
           (SELECT oid::regclass FROM pg_class
            WHERE oid = zeroer._relation_of(s.task_id, s.relation_reference)
              AND relkind IN ('r', 'p', 'v', 'm', 'f'))
    OFFSET 0) found (named, linked)
WHERE coalesce(named, linked) IS NOT NULL;

CREATE OR REPLACE FUNCTION zeroer._announce_swaps(task_id bigint, sources regclass[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    swap record;
    stale regclass;
BEGIN
    FOR swap IN
        SELECT * FROM zeroer._live_link s
        WHERE s.task_id = $1 AND relation <> linked AND relation = ANY (sources)
    LOOP
        RAISE NOTICE 'the source is the new %, and no longer %', swap.relation, swap.linked;
        FOR stale IN
            SELECT v FROM zeroer._views_of(task_id) v WHERE zeroer._reads(v, swap.linked)
        LOOP
            RAISE WARNING 'view % still reads %', stale, swap.linked
                USING HINT = 'Call zeroer.create_view or zeroer.create_entity_view again.';
        END LOOP;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION zeroer._reads(view_name regclass, relation regclass) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT EXISTS (
        SELECT FROM pg_rewrite r
        JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = r.oid
        WHERE r.ev_class = view_name AND d.refclassid = 'pg_class'::regclass
          AND d.refobjid = relation)
$$;

-- Where the link leads nowhere, whatever now has the source's last known name.
CREATE OR REPLACE FUNCTION zeroer._find_source(task zeroer._task, side "char") RETURNS regclass
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(
        (SELECT relation FROM zeroer._live_link s WHERE s.task_id = task.task_id AND s.side = $2),
        to_regclass(CASE side WHEN 'l' THEN task.left_table ELSE task.right_table END))
$$;

CREATE OR REPLACE FUNCTION zeroer._source(task zeroer._task, side "char") RETURNS regclass
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    known_name text := CASE side WHEN 'l' THEN task.left_table ELSE task.right_table END;
    relation regclass := zeroer._find_source(task, side);
BEGIN
    IF relation IS NULL AND known_name IS NOT NULL THEN
        PERFORM zeroer._fail('undefined_table',
            format('relation %s of task %L no longer exists', known_name, task.name),
            'Create it again, or declare the task on another relation. The last result is kept.');
    END IF;
    RETURN relation;
END $$;

CREATE OR REPLACE FUNCTION zeroer._check_readable(relation regclass) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT EXISTS (
        SELECT FROM pg_class WHERE oid = relation AND relkind IN ('r', 'p', 'v', 'm', 'f')
    ) THEN
        PERFORM zeroer._fail('wrong_object_type',
            format('%s is not a table or a view', coalesce(relation::text, 'NULL')),
            'Name a table, view, materialised view or foreign table.');
    ELSIF NOT has_any_column_privilege(relation, 'SELECT') THEN
        PERFORM zeroer._fail('insufficient_privilege',
            format('permission denied for %s', relation),
            format('Ask its owner for GRANT SELECT ON %s TO %I.', relation, current_user));
    END IF;
END $$;

-- The tables with row security that a relation is, or reads as a view.
CREATE OR REPLACE FUNCTION zeroer._secured_tables(relation regclass) RETURNS SETOF oid
LANGUAGE sql STABLE ROWS 1 SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    WITH RECURSIVE reached (oid) AS (
        SELECT relation::oid
        UNION
        SELECT d.refobjid
        FROM reached JOIN pg_class c USING (oid)
        JOIN pg_rewrite r ON r.ev_class = c.oid AND c.relkind = 'v'
        JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = r.oid
            AND d.refclassid = 'pg_class'::regclass
    )
    SELECT oid FROM reached WHERE (SELECT relrowsecurity FROM pg_class c WHERE c.oid = reached.oid)
$$;

-- The column of exactly this name, or else the only one that differs in case or quoting.
CREATE OR REPLACE FUNCTION zeroer._find_column(relation regclass, wanted text) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(min(attname::text) FILTER (WHERE attname = wanted),
                    CASE WHEN count(*) = 1 THEN min(attname::text) END)
    FROM pg_attribute
    WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped
      AND (lower(attname) = lower(wanted COLLATE "C")
           OR '"' || replace(attname, '"', '""') || '"' = wanted)
$$;

CREATE OR REPLACE FUNCTION zeroer._column(relation regclass, wanted text) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    actual text := zeroer._find_column(relation, wanted);
BEGIN
    IF actual IS NULL THEN
        PERFORM zeroer._fail('undefined_column',
            format('column "%s" does not exist in %s', wanted, relation),
            format('Its columns are %s.', string_agg(quote_ident(attname), ', ' ORDER BY attnum)))
        FROM pg_attribute WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped;
    ELSIF NOT has_column_privilege(relation, actual, 'SELECT') THEN
        PERFORM zeroer._fail('insufficient_privilege',
            format('permission denied for column "%s" of %s', actual, relation),
            format('Ask for GRANT SELECT (%I) ON %s TO %I, or name another column.',
                   actual, relation, current_user));
    END IF;
    RETURN actual;
END $$;

CREATE OR REPLACE FUNCTION zeroer._key(relation regclass, declared text, source text)
RETURNS text[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names text[];
BEGIN
    IF declared IS NULL THEN
        SELECT array_agg(attname ORDER BY place) INTO names
        FROM pg_constraint, unnest(conkey) WITH ORDINALITY k (number, place), pg_attribute
        WHERE conrelid = relation AND contype = 'p' AND attrelid = relation AND attnum = number;
        names := coalesce(names, array_remove(ARRAY[zeroer._find_column(relation, 'id')], NULL));
    ELSIF zeroer._find_column(relation, declared) IS NOT NULL THEN
        names := ARRAY[declared];
    ELSE
        names := ARRAY(
            SELECT btrim(part[1])
            FROM regexp_matches(regexp_replace(declared, '^\s*\((.*)\)\s*$', '\1'),
                                '((?:"[^"]*"|[^,"]|"(?![^"]*"))+)', 'g') part);
    END IF;
    IF cardinality(names) = 0 THEN
        PERFORM zeroer._fail('invalid_table_definition',
            format('%s has no key: neither a primary key nor a column named id', relation),
            format('Name the columns that identify a row with %s_key => ''a'' or ''a, b'', '
                   'or add a primary key.', source));
    END IF;
    RETURN ARRAY(SELECT zeroer._column(relation, name) FROM unnest(names) name);
END $$;

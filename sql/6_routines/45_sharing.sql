-- Read access for other roles.

-- create_view marks its views with a comment, which follows them through renames and dumps.
CREATE OR REPLACE FUNCTION zeroer._view_comment(task_id text) RETURNS text
LANGUAGE sql IMMUTABLE RETURN 'Matches of zeroer task ' || task_id;

CREATE OR REPLACE FUNCTION zeroer._views_of(task_id bigint) RETURNS SETOF regclass
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT c.oid::regclass
    FROM zeroer._managed_task t
    JOIN pg_class c ON c.relowner = t.owner AND c.relkind = 'v'
    WHERE t.task_id = $1 AND obj_description(c.oid, 'pg_class') = zeroer._view_comment($1::text)
$$;

-- Whether a view shows its readers, with its owner's rights, a relation that the owner may not
-- grant or that has row security.
CREATE OR REPLACE FUNCTION zeroer._shows_too_much(view_name regclass) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT EXISTS (
        SELECT FROM pg_class v
        JOIN pg_rewrite r ON r.ev_class = v.oid
        JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = r.oid
        JOIN pg_class s ON d.refclassid = 'pg_class'::regclass AND s.oid = d.refobjid
        WHERE v.oid = view_name AND s.oid <> v.oid AND s.relnamespace <> 'zeroer'::regnamespace
          AND NOT coalesce((SELECT option_value::boolean FROM pg_options_to_table(v.reloptions)
                            WHERE option_name = 'security_invoker'), false)
          AND (NOT has_table_privilege(v.relowner, s.oid, 'SELECT WITH GRANT OPTION')
               OR EXISTS (SELECT FROM zeroer._secured_tables(s.oid))))
$$;

CREATE OR REPLACE FUNCTION zeroer._leaking_views() RETURNS SETOF regclass
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT objoid::regclass FROM pg_description
    WHERE classoid = 'pg_class'::regclass AND objsubid = 0
      AND CASE WHEN description ~ ('^' || zeroer._view_comment('\d+$'))
               THEN zeroer._shows_too_much(objoid) END
$$;

-- Makes such views read their sources with the rights of their readers, where the caller may.
CREATE OR REPLACE FUNCTION zeroer._secure_views() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    leaking regclass;
BEGIN
    FOR leaking IN
        SELECT c.oid FROM zeroer._leaking_views() v JOIN pg_class c ON c.oid = v
        WHERE pg_has_role(relowner, 'USAGE') AND has_schema_privilege(relnamespace, 'USAGE')
    LOOP
        EXECUTE format('ALTER VIEW %s SET (security_invoker = true)', leaking);
        RAISE NOTICE 'view % shows each reader only what it may read in the sources', leaking;
    END LOOP;
END $$;

SELECT zeroer._secure_views();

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

-- The schema's owner may share any task, but has no rights on its owner's views. These show no rows
-- to a role that the task is not shared with.
CREATE OR REPLACE FUNCTION zeroer._set_view_rights(
    task_id bigint, grantee regrole, is_granted boolean)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    made record;
BEGIN
    FOR made IN
        SELECT v AS name, relowner FROM zeroer._views_of(task_id) v JOIN pg_class c ON c.oid = v
    LOOP
        IF pg_has_role(made.relowner, 'USAGE') THEN
            EXECUTE format(CASE WHEN is_granted THEN 'GRANT SELECT ON %s TO %s'
                                ELSE 'REVOKE SELECT ON %s FROM %s' END, made.name, grantee);
        ELSIF is_granted THEN
            RAISE NOTICE 'only % can grant SELECT on view %', made.relowner::regrole, made.name;
        END IF;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION zeroer.share(task text, role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    shared bigint := zeroer._task_id(task, 'manage');
    grantee regrole := zeroer._role(role);
BEGIN
    PERFORM FROM zeroer._managed_task WHERE task_id = shared FOR KEY SHARE;
    PERFORM zeroer._fail('insufficient_privilege',
        format('task %L cannot be shared: its owner may not read %s', $1, s.relation),
        'Ask for SELECT on the copied columns again, or drop the task.')
    FROM zeroer._managed_task t JOIN zeroer._published p USING (task_id)
    JOIN zeroer._copied_source s USING (run_id)
    WHERE t.task_id = shared AND NOT zeroer._may_select(t.owner, s.relation, s.plan);
    INSERT INTO zeroer._managed_share (task_id, reader_reference)
    VALUES (shared, zeroer._role_reference(grantee))
    ON CONFLICT DO NOTHING;
    IF NOT has_schema_privilege(grantee, 'zeroer', 'USAGE') THEN
        RAISE NOTICE 'role % may not use zeroer yet', grantee
            USING HINT = 'The owner of schema zeroer can allow it with zeroer.grant_use.';
    END IF;
    PERFORM zeroer._secure_views();
    PERFORM zeroer._set_view_rights(shared, grantee, true);
END $$;

COMMENT ON FUNCTION zeroer.share IS
    'Lets a role read a task''s result, its copied values and the views made for it.';

CREATE OR REPLACE FUNCTION zeroer.unshare(task text, role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    shared bigint := zeroer._task_id(task, 'manage');
    grantee regrole;
BEGIN
    -- A role that is gone goes by its last name or its number.
    DELETE FROM zeroer._managed_share
    WHERE task_id = shared AND reader NOT IN (SELECT oid FROM pg_roles)
      AND $2 IN (reader_reference ->> 'name', reader_reference ->> 'oid');
    IF FOUND AND NOT EXISTS (SELECT FROM pg_roles WHERE rolname = role) THEN
        RETURN;
    END IF;
    grantee := zeroer._role(role);
    DELETE FROM zeroer._managed_share WHERE task_id = shared AND reader = grantee;
    PERFORM zeroer._set_view_rights(shared, grantee, false) WHERE FOUND;
END $$;

COMMENT ON FUNCTION zeroer.unshare IS 'Takes back zeroer.share.';

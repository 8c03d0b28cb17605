-- Who may call and read what.

CREATE OR REPLACE FUNCTION zeroer._host_functions() RETURNS SETOF regprocedure
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT oid::regprocedure FROM pg_proc
    WHERE pronamespace = 'zeroer'::regnamespace AND starts_with(proname, '_host_')
$$;

-- The roles as which PostgREST, Supabase and Neon run the requests of the whole internet.
CREATE OR REPLACE FUNCTION zeroer._api_roles() RETURNS SETOF name
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT rolname FROM pg_roles WHERE rolname IN ('anon', 'anonymous', 'web_anon', 'authenticated')
$$;

-- What every user may do with the internal views. Each filters by the current role. Views without
-- an underscore are readable too, and all other relations are closed.
CREATE OR REPLACE FUNCTION zeroer._relation_rights() RETURNS TABLE (relation name, rights text)
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    VALUES ('_managed_task'::name,
            'SELECT, DELETE, '
            'INSERT (name, left_table, right_table, left_key, right_key, columns, blocking, '
            'search_path, options), '
            'UPDATE (left_table, right_table, left_key, right_key, columns, blocking, '
            'search_path, options, lineage)'),
           ('_managed_link', 'SELECT, INSERT, DELETE'),
           ('_managed_share', 'SELECT, INSERT (task_id, reader_reference), DELETE'),
           ('_managed_verdict',
            'SELECT, INSERT (task_id, left_id, right_id, is_match, purpose), DELETE'),
           ('_managed_run', 'SELECT, INSERT (task_id, execution, kind, options), DELETE'),
           ('_managed_asked', 'SELECT, INSERT (task_id, hash)'),
           ('_managed_audit', 'SELECT, INSERT, UPDATE (drawn), DELETE'),
           ('_managed_stack', 'SELECT, INSERT, DELETE'),
           ('_importing', 'SELECT, UPDATE (plan, verdicts, examples)'),
           ('_managed_example', 'SELECT'),
           ('_visible_audit', 'SELECT'),
           ('_visible_retired_entity', 'SELECT'),
           ('_prepared_questions', 'SELECT'),
           ('_new_snapshot', 'INSERT'),
           ('_new_record_batch', 'INSERT'),
           ('_new_records', 'SELECT'),
           ('_verdict_id_space', 'SELECT'),
           ('_new_pair_batch', 'INSERT'),
           ('_merging', 'SELECT, UPDATE (step, merge_id, entity_ids, details)'),
           ('_new_saved_row', 'INSERT'),
           ('_new_repointed_row', 'INSERT'),
           ('_forgetting', 'SELECT, UPDATE (side, record_id)')
    UNION ALL
    SELECT unnest(ARRAY[
        '_readable_merge', '_readable_saved_row', '_readable_repointed_row',
        '_visible_task', '_live_link', '_visible_snapshot', '_published', '_visible_member',
        '_visible_match', '_visible_amendment', '_scored_pair', '_copied_source',
        '_readable_record', '_all_readable_records', '_readable_result', '_readable_shard',
        '_record_digest', '_result_in_brief']::name[]), 'SELECT'
$$;

-- Those other than the owner who hold a right in this list, as GRANT would name them.
CREATE OR REPLACE FUNCTION zeroer._grantees(acl aclitem[], owner oid) RETURNS SETOF text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
    FROM aclexplode(acl) WHERE grantee <> owner
$$;

-- The statements that would close what must be closed: tables, views that filter by nothing, and
-- the routines of hosts and triggers. Also what default privileges open on views not `known`.
CREATE OR REPLACE FUNCTION zeroer._stray_grants(known oid[], workers text[]) RETURNS SETOF text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT DISTINCT format('REVOKE ALL ON %s FROM %s CASCADE', c.oid::regclass, grantee)
    FROM pg_class c,
    LATERAL (SELECT relacl UNION ALL SELECT attacl FROM pg_attribute WHERE attrelid = c.oid) a,
    zeroer._grantees(a.relacl, relowner) grantee
    WHERE relnamespace = 'zeroer'::regnamespace AND starts_with(relname, '_')
      AND (c.oid <> ALL (known) OR relname NOT IN (SELECT relation FROM zeroer._relation_rights()))
    UNION ALL
    SELECT format('REVOKE ALL ON ROUTINE %s FROM %s CASCADE', oid::regprocedure, grantee)
    FROM pg_proc, zeroer._grantees(coalesce(proacl, acldefault('f', proowner)), proowner) grantee
    WHERE pronamespace = 'zeroer'::regnamespace
      AND (prorettype = 'trigger'::regtype
           OR starts_with(proname, '_host_') AND grantee <> ALL (workers))
$$;

CREATE OR REPLACE FUNCTION zeroer._workers() RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(SELECT grantee FROM pg_proc, zeroer._grantees(proacl, proowner) grantee
                 WHERE oid = 'zeroer._host_claim'::regproc AND grantee <> 'PUBLIC')
$$;

-- True before the first grants are made, and after a restore that left them out.
CREATE OR REPLACE FUNCTION zeroer._lacks_grants() RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT has_function_privilege('public', 'zeroer._host_claim'::regproc, 'EXECUTE')
$$;

CREATE OR REPLACE FUNCTION zeroer._note_grantees() RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    DELETE FROM zeroer._grantee WHERE true;

    INSERT INTO zeroer._grantee
    SELECT 'worker', unnest(zeroer._workers())
    UNION
    SELECT 'user', zeroer._grantees(nspacl, nspowner) FROM pg_namespace WHERE nspname = 'zeroer'
    UNION  -- so that the list is never empty
    SELECT 'user', nspowner::regrole::text FROM pg_namespace WHERE nspname = 'zeroer';
$$;

CREATE OR REPLACE FUNCTION zeroer._set_rights(kind text, grantee text, is_granted boolean)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement text := CASE WHEN is_granted THEN 'GRANT %s TO %s' ELSE 'REVOKE %s FROM %s' END;
BEGIN
    IF NOT zeroer._is_administrator() THEN
        PERFORM zeroer._fail('insufficient_privilege',
            format('only the owner of schema zeroer may choose its %ss', kind),
            format('Ask %s.', nspowner::regrole))
        FROM pg_namespace WHERE nspname = 'zeroer';
    END IF;
    IF kind = 'user' THEN
        EXECUTE format(statement, 'USAGE ON SCHEMA zeroer', grantee);
        EXECUTE format(statement, 'EXECUTE ON FUNCTION public.zeroer_match', grantee);
    ELSE
        EXECUTE format(statement, (SELECT 'EXECUTE ON FUNCTION ' || string_agg(f::text, ', ')
                                   FROM zeroer._host_functions() f), grantee);
    END IF;
    PERFORM zeroer._note_grantees();
END $$;

CREATE OR REPLACE FUNCTION zeroer._grantee(role text) RETURNS text
LANGUAGE sql STABLE
RETURN CASE lower(role) WHEN 'public' THEN 'PUBLIC' ELSE zeroer._role(role)::text END;

CREATE OR REPLACE FUNCTION zeroer.grant_use(role text) RETURNS void
LANGUAGE sql RETURN zeroer._set_rights('user', zeroer._grantee(role), true);

COMMENT ON FUNCTION zeroer.grant_use IS 'Lets a role, or with ''public'' every role, use zeroer.';

-- A worker that had its use through this role, or through PUBLIC, gets it in its own name.
CREATE OR REPLACE FUNCTION zeroer.revoke_use(role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    revoked text := zeroer._grantee(role);
    serving text[] := ARRAY(SELECT worker FROM unnest(zeroer._workers()) worker
                            WHERE has_schema_privilege(worker::regrole, 'zeroer', 'USAGE'));
BEGIN
    PERFORM zeroer._set_rights('user', revoked, false);
    PERFORM zeroer._set_rights('user', worker, true) FROM unnest(serving) worker
    WHERE worker <> revoked AND NOT has_schema_privilege(worker::regrole, 'zeroer', 'USAGE');
    IF revoked = ANY (serving) AND NOT has_schema_privilege(revoked::regrole, 'zeroer', 'USAGE')
    THEN
        RAISE WARNING 'worker % can no longer serve the queue', revoked
            USING HINT = 'Call zeroer.grant_worker to let it, or zeroer.revoke_worker.';
    END IF;
END $$;

COMMENT ON FUNCTION zeroer.revoke_use IS
    'Takes back grant_use. With ''public'', only workers and the roles named in grant_use remain.';

CREATE OR REPLACE FUNCTION zeroer.grant_worker(role text) RETURNS void LANGUAGE sql
BEGIN ATOMIC
    SELECT zeroer._set_rights('worker', zeroer._role(role)::text, true);
    SELECT zeroer.grant_use(role)
    WHERE NOT has_schema_privilege(zeroer._role(role), 'zeroer', 'USAGE');
END;

COMMENT ON FUNCTION zeroer.grant_worker IS
    'Lets a role serve the queue with zeroer worker. It needs no right on any table.';

CREATE OR REPLACE FUNCTION zeroer.revoke_worker(role text) RETURNS void
LANGUAGE sql RETURN zeroer._set_rights('worker', zeroer._role(role)::text, false);

COMMENT ON FUNCTION zeroer.revoke_worker IS 'Takes back grant_worker.';

DROP FUNCTION IF EXISTS zeroer._set_worker_rights;

-- Opens the views and routines that are not `known` from an earlier install, so that a REVOKE on
-- any other stands. If the grants were lost, it makes them all again.
CREATE OR REPLACE FUNCTION zeroer._grant_rights(known oid[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    is_blank boolean := zeroer._lacks_grants() OR 'zeroer._host_claim'::regproc <> ALL (known);
    workers text[] := zeroer._workers();
    users text[];
    statement text;
BEGIN
    IF is_blank THEN
        known := '{}';
        SELECT coalesce(array_agg(role) FILTER (WHERE kind = 'worker'), '{}'),
               array_agg(role) FILTER (WHERE kind = 'user')
        INTO workers, users
        FROM zeroer._grantee WHERE CASE role WHEN 'PUBLIC' THEN true
                                        ELSE to_regrole(role) IS NOT NULL END;
        IF NOT EXISTS (SELECT FROM zeroer._grantee) AND NOT EXISTS (SELECT FROM zeroer._api_roles())
        THEN
            users := '{PUBLIC}';
        END IF;
        PERFORM zeroer._set_rights('user', grantee, false)
        FROM (SELECT 'PUBLIC' UNION ALL SELECT quote_ident(zeroer._api_roles())) closed (grantee);
        PERFORM zeroer._set_rights('user', grantee, true) FROM unnest(users) grantee;
    END IF;
    FOR statement IN
        SELECT zeroer._stray_grants(known, workers)
        UNION ALL
        -- No row security stands between a default privilege and this table.
        SELECT format('REVOKE INSERT, UPDATE, DELETE, TRUNCATE, TRIGGER ON zeroer.settings FROM %s',
                      zeroer._grantees(relacl, relowner))
        FROM pg_class WHERE oid = 'zeroer.settings'::regclass
          AND 'zeroer._managed_run'::regclass <> ALL (known)
        UNION ALL
        SELECT 'GRANT SELECT ON zeroer.settings TO PUBLIC' WHERE is_blank
        UNION ALL
        SELECT format('GRANT %s ON %s TO PUBLIC', coalesce(rights, 'SELECT'), oid::regclass)
        FROM pg_class LEFT JOIN zeroer._relation_rights() ON relation = relname
        WHERE relnamespace = 'zeroer'::regnamespace AND relkind = 'v' AND oid <> ALL (known)
          AND (rights IS NOT NULL OR NOT starts_with(relname, '_'))
        UNION ALL
        SELECT format('GRANT EXECUTE ON ROUTINE %s TO PUBLIC', oid::regprocedure)
        FROM pg_proc
        WHERE pronamespace = 'zeroer'::regnamespace AND oid <> ALL (known) AND proname <> '_python'
          AND NOT starts_with(proname, '_host_') AND prorettype <> 'trigger'::regtype
    LOOP
        EXECUTE statement;
    END LOOP;
    PERFORM zeroer._set_rights('worker', grantee, true) FROM unnest(workers) grantee;
    PERFORM zeroer._note_grantees();
END $$;

SELECT zeroer._grant_rights(current_setting('zeroer.known_objects')::oid[]);

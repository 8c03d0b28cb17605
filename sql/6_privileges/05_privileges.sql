-- Who may call and read what. The rights to write tables are in the migrations.

CREATE OR REPLACE FUNCTION zeroer._host_functions() RETURNS SETOF regprocedure
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT oid::regprocedure FROM pg_proc
    WHERE pronamespace = 'zeroer'::regnamespace AND starts_with(proname, '_host_')
$$;

CREATE OR REPLACE FUNCTION zeroer._set_worker_rights(role text, statement text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    schema_owner regrole := (SELECT nspowner FROM pg_namespace WHERE nspname = 'zeroer');
BEGIN
    IF NOT pg_has_role(schema_owner, 'USAGE') THEN
        PERFORM zeroer._fail('insufficient_privilege',
            'only the owner of schema zeroer may choose its workers',
            format('Ask %s.', schema_owner));
    END IF;
    EXECUTE format(statement, (SELECT string_agg(f::text, ', ') FROM zeroer._host_functions() f),
                   zeroer._role(role));
END $$;

CREATE OR REPLACE FUNCTION zeroer.grant_worker(role text) RETURNS void
LANGUAGE sql RETURN zeroer._set_worker_rights(role, 'GRANT EXECUTE ON FUNCTION %s TO %s');

CREATE OR REPLACE FUNCTION zeroer.revoke_worker(role text) RETURNS void
LANGUAGE sql RETURN zeroer._set_worker_rights(role, 'REVOKE EXECUTE ON FUNCTION %s FROM %s');

-- Every view filters by the current role.
GRANT SELECT ON
    zeroer.matches, zeroer.candidates, zeroer.features, zeroer.entities, zeroer.tasks,
    zeroer.runs, zeroer.workers, zeroer.verdicts, zeroer.review, zeroer._visible_task,
    zeroer._visible_snapshot, zeroer._live_link, zeroer._published, zeroer._scored_pair
TO PUBLIC;

-- These tables are read directly, by those who see their task. The policy needs a view, and so
-- cannot be in a migration.
DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY '{_record,_result,_match,_entity,_index_shard}'::text[] LOOP
        IF NOT EXISTS (SELECT FROM pg_policy WHERE polname = 'visible_tasks'
                                               AND polrelid = ('zeroer.' || name)::regclass) THEN
            EXECUTE format('CREATE POLICY visible_tasks ON zeroer.%I FOR SELECT '
                           'USING (run_id IN (SELECT run_id FROM zeroer._visible_snapshot))', name);
        END IF;
        EXECUTE format('GRANT SELECT ON zeroer.%I TO PUBLIC', name);
    END LOOP;
END $$;

GRANT EXECUTE ON FUNCTION public.zeroer_match TO PUBLIC;

DO $$
DECLARE
    routine record;
    grantee_name text;
    -- Workers keep their rights, and get them on new functions. On a function created just now,
    -- any grant comes from default privileges and makes nobody a worker.
    workers text[] := ARRAY(
        SELECT pg_get_userbyid(grantee) FROM pg_proc, aclexplode(proacl)
        WHERE oid = 'zeroer._host_claim'::regproc AND grantee NOT IN (0, proowner)
          AND obj_description(oid, 'pg_proc') IS NOT NULL);
BEGIN
    FOR routine IN
        SELECT oid::regprocedure AS signature, proowner, proacl,
               starts_with(proname, '_host_') OR prorettype = 'trigger'::regtype AS is_private
        FROM pg_proc WHERE pronamespace = 'zeroer'::regnamespace AND proname <> '_python'
    LOOP
        IF routine.is_private THEN
            EXECUTE format('REVOKE ALL ON ROUTINE %s FROM PUBLIC', routine.signature);
            FOR grantee_name IN
                SELECT grantee::regrole FROM aclexplode(routine.proacl)
                WHERE grantee NOT IN (0, routine.proowner)
            LOOP
                EXECUTE format('REVOKE ALL ON ROUTINE %s FROM %s', routine.signature, grantee_name);
            END LOOP;
        ELSE
            EXECUTE format('GRANT EXECUTE ON ROUTINE %s TO PUBLIC', routine.signature);
        END IF;
    END LOOP;
    PERFORM zeroer.grant_worker(worker) FROM unnest(workers) worker;
END $$;

COMMENT ON FUNCTION zeroer._host_claim IS 'The roles that may call this function are workers.';

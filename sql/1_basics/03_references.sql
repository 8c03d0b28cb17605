-- How a stored row names a role or a relation. "References" in docs/storage.md has the reasons.

-- Differs wherever a dump or a subscription takes the rows, and the old OIDs mean nothing. It never
-- changes for one installation, and being immutable is worked out once for a query.
CREATE OR REPLACE FUNCTION zeroer._oid_epoch() RETURNS text
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN format('%s/%s', (pg_control_system()).system_identifier, 'zeroer._task'::regclass::oid);
END $$;

CREATE OR REPLACE FUNCTION zeroer._current_role() RETURNS regrole
LANGUAGE sql STABLE RETURN to_regrole(quote_ident(current_user));

CREATE OR REPLACE FUNCTION zeroer._role_reference(role regrole) RETURNS jsonb
LANGUAGE sql STABLE
RETURN jsonb_build_object('epoch', zeroer._oid_epoch(), 'oid', role::oid,
                          'name', (SELECT rolname FROM pg_roles WHERE oid = role));

CREATE OR REPLACE FUNCTION zeroer._relation_reference(relation regclass) RETURNS jsonb
LANGUAGE sql STABLE RETURN jsonb_build_object('epoch', zeroer._oid_epoch(), 'oid', relation::oid);

ALTER TABLE zeroer._task
    ALTER owner_reference SET DEFAULT zeroer._role_reference(zeroer._current_role());

-- What a restore has made of a reference. A standby cannot read an unlogged table.
CREATE OR REPLACE FUNCTION zeroer._restored(
    task_id bigint, reference jsonb, OUT role oid, OUT relation oid)
LANGUAGE plpgsql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
BEGIN
    IF NOT pg_is_in_recovery() THEN
        SELECT d.role, d.relation INTO role, relation FROM zeroer._dumped_reference d
        WHERE d.task_id = $1 AND d.reference = $2;
    END IF;
END $$;

-- In another cluster a role goes by its name, unless the dump shows that it was another role's.
CREATE OR REPLACE FUNCTION zeroer._role_elsewhere(task_id bigint, reference jsonb) RETURNS oid
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN coalesce(
        (SELECT oid FROM pg_roles WHERE oid = (reference ->> 'oid')::oid
           AND split_part(reference ->> 'epoch', '/', 1) = split_part(zeroer._oid_epoch(), '/', 1)),
        (SELECT oid FROM pg_roles WHERE rolname = (reference ->> 'name')::name
           AND oid = coalesce((zeroer._restored(task_id, reference)).role, oid)),
        0);
END $$;

-- Never NULL. A role that is gone is one that does not exist, whose rights nobody has.
CREATE OR REPLACE FUNCTION zeroer._role_of(task_id bigint, reference jsonb) RETURNS regrole
LANGUAGE sql STABLE
RETURN CASE WHEN reference ->> 'name' IS NULL THEN 0::oid
            WHEN reference ->> 'epoch' = zeroer._oid_epoch() THEN (reference ->> 'oid')::oid
            ELSE zeroer._role_elsewhere(task_id, reference) END;

-- A dump holds a live relation as its name, and a dropped one as its bare OID.
CREATE OR REPLACE FUNCTION zeroer._relation_of(task_id bigint, reference jsonb) RETURNS regclass
LANGUAGE sql STABLE
RETURN CASE WHEN reference ->> 'epoch' = zeroer._oid_epoch() THEN (reference ->> 'oid')::oid
            ELSE nullif((zeroer._restored(task_id, reference)).relation, (reference ->> 'oid')::oid)
       END;

-- Brings a task's references up to date, and their copies for dumps. Shares with nobody go.
CREATE OR REPLACE FUNCTION zeroer._renew_references(task_id bigint) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
    UPDATE zeroer._task t
    SET owner_reference = zeroer._role_reference(zeroer._role_of($1, owner_reference))
    WHERE t.task_id = $1 AND zeroer._role_of($1, owner_reference) <> 0
      AND owner_reference <> zeroer._role_reference(zeroer._role_of($1, owner_reference));

    WITH stale AS (
        DELETE FROM zeroer._share s
        WHERE s.task_id = $1
          AND reader_reference <> zeroer._role_reference(zeroer._role_of($1, reader_reference))
        RETURNING zeroer._role_of($1, reader_reference) AS reader, shared_at
    )
    INSERT INTO zeroer._share
    SELECT $1, zeroer._role_reference(reader), shared_at FROM stale JOIN pg_roles ON oid = reader
    ON CONFLICT DO NOTHING;

    WITH held (reference, is_role) AS (
        SELECT owner_reference, true FROM zeroer._task t WHERE t.task_id = $1
        UNION ALL SELECT reader_reference, true FROM zeroer._share s WHERE s.task_id = $1
        UNION ALL SELECT relation_reference, false FROM zeroer._source_link l WHERE l.task_id = $1
    ), unused AS (
        DELETE FROM zeroer._dumped_reference d
        WHERE d.task_id = $1 AND reference NOT IN (SELECT reference FROM held)
    )
    INSERT INTO zeroer._dumped_reference
    SELECT $1, reference, CASE WHEN is_role THEN (reference ->> 'oid')::oid END,
           CASE WHEN NOT is_role THEN (reference ->> 'oid')::oid END
    FROM held WHERE reference ->> 'epoch' = zeroer._oid_epoch()
    ON CONFLICT DO NOTHING;
$$;

CREATE OR REPLACE FUNCTION zeroer._renew_on_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM zeroer._renew_references(coalesce(NEW.task_id, OLD.task_id));
    RETURN NULL;
END $$;

-- Each declaration and run sets left_table. A restore only inserts, and from another epoch.
CREATE OR REPLACE TRIGGER renew_references AFTER UPDATE OF left_table OR DELETE ON zeroer._task
FOR EACH ROW EXECUTE FUNCTION zeroer._renew_on_change();

CREATE OR REPLACE TRIGGER renew_on_share AFTER INSERT ON zeroer._share
FOR EACH ROW WHEN (NEW.reader_reference ->> 'epoch' = zeroer._oid_epoch())
EXECUTE FUNCTION zeroer._renew_on_change();

CREATE OR REPLACE TRIGGER renew_on_unshare AFTER DELETE ON zeroer._share
FOR EACH ROW EXECUTE FUNCTION zeroer._renew_on_change();

-- A subscriber's rows must stay as they are, or later changes would not find them.
CREATE OR REPLACE FUNCTION zeroer._renew_all_references() RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._renew_references(task_id) FROM zeroer._task
    WHERE NOT EXISTS (SELECT FROM pg_subscription_rel WHERE srrelid = 'zeroer._task'::regclass)
$$;

SELECT zeroer._renew_all_references();

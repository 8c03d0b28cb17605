-- Tasks and shares whose roles have been dropped or renamed.

-- For zeroer doctor, among the tasks that the caller manages.
CREATE OR REPLACE FUNCTION zeroer._stale_references()
RETURNS TABLE (task text, is_owner boolean, is_gone boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT t.task, is_owner, r.oid IS NULL
    FROM (SELECT task_id, true, owner, owner_reference FROM zeroer._managed_task
          UNION ALL
          SELECT task_id, false, reader, reader_reference FROM zeroer._managed_share
    ) held (task_id, is_owner, role, reference)
    JOIN zeroer._visible_task t USING (task_id)
    LEFT JOIN pg_roles r ON r.oid = role
    WHERE (r.rolname = reference ->> 'name') IS NOT TRUE
$$;

-- The task's predicate will run as the new owner, so the caller must have that role's rights.
CREATE OR REPLACE FUNCTION zeroer.reassign_task(task text, role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted bigint := zeroer._task_id(task, 'manage');
    heir regrole := zeroer._role(role);
BEGIN
    IF NOT (zeroer._is_administrator() AND pg_has_role(heir, 'USAGE')) THEN
        PERFORM zeroer._fail('insufficient_privilege',
            format('permission denied to give task %L to %s', task, heir),
            'Connect as a superuser, or as the owner of schema zeroer with that role''s rights.');
    END IF;
    PERFORM zeroer._fail('duplicate_object', format('%s has a task named %L', heir, t.name),
                         'Drop that task, or choose another role.')
    FROM zeroer._managed_task t JOIN zeroer._managed_task other USING (name)
    WHERE t.task_id = wanted AND other.task_id <> wanted AND other.owner = heir;
    PERFORM zeroer._remove_job(wanted, owner) FROM zeroer._managed_task
    WHERE task_id = wanted AND owner <> heir;
    UPDATE zeroer._task SET owner_reference = zeroer._role_reference(heir) WHERE task_id = wanted;
    PERFORM zeroer._renew_references(wanted);
END $$;

COMMENT ON FUNCTION zeroer.reassign_task IS
    'Gives a task, with its result and verdicts, to another owner. For the schema''s owner.';

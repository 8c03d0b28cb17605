-- Errors, settings, and which tasks the current role sees.

CREATE OR REPLACE FUNCTION zeroer._fail(code text, message text, hint text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE USING ERRCODE = code, MESSAGE = message, HINT = hint;
END $$;

COMMENT ON TABLE zeroer.settings IS
    'Limits for the whole database, which the schema''s owner sets.';

INSERT INTO zeroer.settings SELECT WHERE NOT EXISTS (SELECT FROM zeroer.settings);

-- The schema's owner manages every task, as a superuser does.
CREATE OR REPLACE FUNCTION zeroer._is_administrator() RETURNS boolean
LANGUAGE sql STABLE
RETURN pg_has_role((SELECT nspowner FROM pg_namespace WHERE nspname = 'zeroer'), 'USAGE');

-- Names are unique for an owner. Where a role sees several tasks of one name, its own keeps the
-- name, or else the one it saw first; so nobody can displace a task by sharing a namesake.
CREATE OR REPLACE VIEW zeroer._seen_task AS
SELECT t.task_id, t.name, t.owner, s.shared_at,
       pg_has_role(t.owner, 'USAGE') OR (SELECT zeroer._is_administrator()) AS is_managed,
       CASE WHEN t.owner = (SELECT zeroer._current_role()) THEN 1
            WHEN pg_has_role(t.owner, 'USAGE') THEN 2
            WHEN s.shared_at IS NOT NULL THEN 3
            WHEN (SELECT zeroer._is_administrator()) THEN 4 END AS precedence
FROM (SELECT task_id, name, zeroer._role_of(task_id, owner_reference) AS owner FROM zeroer._task) t
CROSS JOIN LATERAL (
    SELECT min(s.shared_at) AS shared_at
    FROM zeroer._share s
    WHERE s.task_id = t.task_id AND NOT pg_has_role(t.owner, 'USAGE')
      AND pg_has_role(zeroer._role_of(s.task_id, s.reader_reference), 'USAGE')
) s;

CREATE OR REPLACE VIEW zeroer._visible_task WITH (security_barrier) AS
SELECT t.task_id,
       CASE WHEN t.precedence = 1 OR t.task_id = (
                SELECT namesake.task_id FROM zeroer._seen_task namesake
                WHERE namesake.name = t.name
                ORDER BY namesake.precedence, namesake.shared_at, namesake.task_id LIMIT 1)
            THEN t.name
            ELSE pg_get_userbyid(t.owner)::text COLLATE "default" || '/' || t.name
       END AS task,
       t.owner, t.is_managed
FROM zeroer._seen_task t
WHERE t.precedence IS NOT NULL;

-- The id of a task that the caller may read, manage (as a member of its owner) or own.
CREATE OR REPLACE FUNCTION zeroer._task_id(task text, access text) RETURNS bigint
LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
DECLARE
    seen zeroer._visible_task;
    own bigint := (SELECT task_id FROM zeroer._managed_task
                   WHERE owner = zeroer._current_role() AND name = task);
BEGIN
    IF own IS NOT NULL THEN
        RETURN own;
    END IF;
    SELECT * INTO seen FROM zeroer._visible_task t WHERE t.task = _task_id.task
    ORDER BY t.owner <> zeroer._current_role(), t.task_id LIMIT 1;
    IF NOT FOUND THEN
        PERFORM zeroer._fail('undefined_object', format('task %L does not exist', task),
            'zeroer.tasks lists your tasks and those shared with you.');
    ELSIF access <> 'read' AND NOT seen.is_managed THEN
        PERFORM zeroer._fail('insufficient_privilege',
            format('task %L is shared with you for reading only', task),
            format('Ask its owner, %s.', seen.owner));
    ELSIF access = 'own' AND seen.owner <> zeroer._current_role() THEN
        -- Otherwise the owner's predicate would run with the rights of, say, a superuser.
        PERFORM zeroer._fail('insufficient_privilege',
            format('task %L belongs to %s and reads its tables only as that role',
                   task, seen.owner),
            CASE WHEN seen.owner IN (SELECT oid FROM pg_roles)
                 THEN format('Use SET ROLE %s first.', seen.owner)
                 ELSE 'That role is gone. Give the task to another with zeroer.reassign_task.' END);
    END IF;
    RETURN seen.task_id;
END $$;

-- Declaring and dropping tasks.

CREATE OR REPLACE FUNCTION zeroer._as_task(task zeroer._managed_task) RETURNS zeroer._task
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    stored zeroer._task;
BEGIN
    SELECT task.* INTO stored;  -- which leaves out the view's last column
    RETURN stored;
END $$;

CREATE OR REPLACE FUNCTION zeroer._default_task_name(left_table regclass, right_table regclass)
RETURNS text LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    proposal text;
BEGIN
    -- Tables of the same name in another schema must not replace this task's result.
    FOREACH proposal IN ARRAY ARRAY[
        concat_ws('_', (SELECT relname FROM pg_class WHERE oid = left_table),
                       (SELECT relname FROM pg_class WHERE oid = right_table)),
        concat_ws('_', zeroer._qualified_name(left_table), zeroer._qualified_name(right_table))]
    LOOP
        IF NOT EXISTS (
            SELECT FROM zeroer._managed_task m, zeroer._as_task(m) t
            WHERE m.owner = zeroer._current_role() AND m.name = proposal
              AND (t.left_table, t.right_table) IS DISTINCT FROM
                  (zeroer._qualified_name($1), zeroer._qualified_name($2))
              AND (zeroer._find_source(t, 'l') <> $1 OR zeroer._find_source(t, 'r') <> $2)
        ) THEN
            RETURN proposal;
        END IF;
    END LOOP;
    PERFORM zeroer._fail('duplicate_object',
        format('task %L already matches other tables', proposal),
        'Choose a name with name => ''...''.');
END $$;

-- A relation that has taken a source's name is the same source, and so is one that has lost it.
CREATE OR REPLACE FUNCTION zeroer._is_source(task zeroer._task, side "char", relation regclass)
RETURNS boolean LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT EXISTS (SELECT FROM zeroer._live_link s
                   WHERE s.task_id = task.task_id AND s.side = $2 AND $3 IN (s.relation, linked))
        OR CASE side WHEN 'l' THEN task.left_table ELSE task.right_table END
           IS NOT DISTINCT FROM zeroer._qualified_name(relation)
$$;

CREATE OR REPLACE FUNCTION zeroer._declare_task(
    left_table regclass, right_table regclass, blocking text, columns jsonb, name text,
    left_key text, right_key text, options jsonb, path text) RETURNS zeroer._task
LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
DECLARE
    task zeroer._task;
    is_new boolean;
BEGIN
    PERFORM zeroer._check_readable(left_table);
    right_table := nullif(right_table, left_table);
    IF right_table IS NULL AND right_key <> coalesce(left_key, right_key) THEN
        PERFORM zeroer._fail('invalid_parameter_value',
            'a deduplication has one key, but left_key and right_key differ',
            'Give left_key alone.');
    ELSIF right_table IS NULL THEN
        left_key := coalesce(left_key, right_key);
        right_key := NULL;
    END IF;
    IF btrim(name) = '' OR octet_length(name) > 500 THEN
        PERFORM zeroer._fail('invalid_name', 'a task name must have from 1 to 500 bytes',
            'Leave the name out to have one made from the names of the tables.');
    END IF;

    name := coalesce(name, zeroer._default_task_name(left_table, right_table));
    task := (SELECT zeroer._lock_task(t.task_id) FROM zeroer._managed_task t
             WHERE t.owner = zeroer._current_role() AND t.name = _declare_task.name LIMIT 1);
    INSERT INTO zeroer._managed_task (name, left_table, search_path, options)
    SELECT name, zeroer._qualified_name(left_table), path, '{}' WHERE task.task_id IS NULL
    ON CONFLICT DO NOTHING;
    is_new := FOUND;
    UPDATE zeroer._managed_task t
    SET left_key = $6, right_key = $7, columns = nullif($4, 'null'), blocking = $3,
        search_path = path, options = coalesce($8, '{}'),
        lineage = t.lineage + (NOT (is_new OR zeroer._is_source(zeroer._as_task(t), 'l', $1)
                                    AND zeroer._is_source(zeroer._as_task(t), 'r', $2)))::integer
    WHERE t.owner = zeroer._current_role() AND t.name = _declare_task.name
    RETURNING t.* INTO task;
    PERFORM zeroer._plan(task, left_table, right_table);
    PERFORM zeroer._announce_swaps(task.task_id, ARRAY[left_table, right_table]);
    DELETE FROM zeroer._managed_link s WHERE s.task_id = task.task_id;
    PERFORM zeroer._link_sources(task.task_id, left_table, right_table);
    RETURN task;
END $$;

-- No SET clause, which would hide the caller's search_path; the body is bound when it is created.
CREATE OR REPLACE FUNCTION zeroer.create_task(
    left_table regclass, right_table regclass DEFAULT NULL, blocking text DEFAULT NULL,
    columns jsonb DEFAULT NULL, name text DEFAULT NULL, left_key text DEFAULT NULL,
    right_key text DEFAULT NULL, options jsonb DEFAULT '{}') RETURNS text
LANGUAGE sql
RETURN (zeroer._declare_task(left_table, right_table, blocking, columns, name, left_key, right_key,
                             options, current_setting('search_path'))).name;

COMMENT ON FUNCTION zeroer.create_task IS
    'Declares a task with the arguments of zeroer_match, without running it. Returns its name.';

CREATE OR REPLACE FUNCTION zeroer.drop_task(task text, discard_verdicts boolean DEFAULT false)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    dropped bigint := zeroer._task_id(task, 'manage');
    verdicts bigint;
    leftover regclass;
BEGIN
    PERFORM FROM zeroer._managed_task WHERE task_id = dropped FOR UPDATE;
    verdicts := (SELECT count(*) FROM zeroer._managed_verdict WHERE task_id = dropped);
    IF verdicts > 0 AND discard_verdicts IS NOT TRUE THEN
        PERFORM zeroer._fail('dependent_objects_still_exist',
            format('task %L has verdicts (%s), which no run can rebuild', task, verdicts),
            'Copy them from zeroer.verdicts if you want them, then add discard_verdicts => true.');
    END IF;
    FOR leftover IN SELECT zeroer._views_of(dropped) LOOP
        RAISE NOTICE 'view % will be empty', leftover
            USING HINT = 'Drop it, or point it at another task with zeroer.create_view.';
    END LOOP;
    PERFORM zeroer._drop_stack_view(zeroer._as_task(t))
    FROM zeroer._managed_task t WHERE task_id = dropped;
    WITH discarded AS (DELETE FROM zeroer._managed_verdict WHERE task_id = dropped)
    DELETE FROM zeroer._managed_task WHERE task_id = dropped;
END $$;

COMMENT ON FUNCTION zeroer.drop_task IS
    'Removes a task with its runs, copies and result; one with verdicts only if told to.';

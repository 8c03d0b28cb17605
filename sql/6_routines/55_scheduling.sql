-- Running tasks from pg_cron. A task has at most one job, which belongs to the task's owner.

CREATE OR REPLACE FUNCTION zeroer._job_name(task_id bigint) RETURNS text
LANGUAGE sql IMMUTABLE RETURN 'zeroer_task_' || task_id::text;

CREATE OR REPLACE FUNCTION zeroer._job_command(task text, refresh boolean) RETURNS text
LANGUAGE sql STABLE
RETURN format('SELECT zeroer.run_scheduled(%L, refresh => %s)', task, (refresh IS TRUE)::text);

CREATE OR REPLACE FUNCTION zeroer._check_pg_cron(task text, refresh boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    system_cron text := format(
        'run the command zeroer run %L%s under system cron, with --scheduled',
        task, CASE WHEN refresh THEN ' --refresh' END);
    -- Unlike current_setting, pg_settings hides what the role may not read without an error.
    cron_database text := (SELECT setting FROM pg_settings WHERE name = 'cron.database_name');
BEGIN
    IF NOT EXISTS (SELECT FROM pg_extension WHERE extname = 'pg_cron') THEN
        PERFORM zeroer._fail('object_not_in_prerequisite_state',
            format('pg_cron is not installed in database %s', current_database()),
            CASE WHEN cron_database <> current_database()
                 THEN format('In database %s, give the command %s to cron.schedule_in_database',
                             cron_database, zeroer._job_command(task, refresh))
                 ELSE 'Have a superuser set up pg_cron for this database'
            END || format(', or %s.', system_cron));
    ELSIF NOT has_schema_privilege('cron', 'USAGE') THEN
        PERFORM zeroer._fail('insufficient_privilege',
            format('role %s may not use pg_cron', current_user),
            format('Ask for GRANT USAGE ON SCHEMA cron TO %I, or %s.', current_user, system_cron));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION zeroer._can_log_in(role regrole) RETURNS boolean
LANGUAGE sql STABLE
RETURN (SELECT rolcanlogin AND (rolsuper OR rolconnlimit <> 0)
               AND has_database_privilege(oid, current_database(), 'CONNECT')
        FROM pg_roles WHERE oid = role);

CREATE OR REPLACE FUNCTION zeroer.schedule(task text, cron text, refresh boolean DEFAULT false)
RETURNS bigint LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted bigint := zeroer._task_id(task, 'own');
    declared zeroer._task;
BEGIN
    PERFORM zeroer._check_pg_cron(task, refresh);
    -- The lock makes a concurrent drop_task wait, and so find the job.
    SELECT * INTO declared FROM zeroer._managed_task WHERE task_id = wanted FOR KEY SHARE;
    IF NOT FOUND THEN
        PERFORM zeroer._fail('undefined_object', format('task %L has just been dropped', task),
            'Declare it again with zeroer_match or zeroer.create_task.');
    ELSIF declared.left_table ^@ 'pg_temp.' OR declared.right_table ^@ 'pg_temp.' THEN
        PERFORM zeroer._fail('object_not_in_prerequisite_state',
            format('task %L reads a temporary table, which a job cannot see', task),
            'Declare the task on permanent tables or views.');
    ELSIF NOT zeroer._can_log_in(zeroer._current_role()) THEN
        PERFORM zeroer._fail('object_not_in_prerequisite_state',
            format('role %s cannot log in to this database, as its job must', current_user),
            'Give it LOGIN, CONNECT and a CONNECTION LIMIT other than 0, or declare the task as a '
            'role that has them.');
    END IF;
    RETURN cron.schedule(zeroer._job_name(wanted), coalesce(cron, ''),
                         zeroer._job_command(declared.name, refresh));
EXCEPTION WHEN invalid_parameter_value THEN
    PERFORM zeroer._fail(SQLSTATE, format('%L is not a cron schedule', cron),
        'Give minute, hour, day, month and weekday, such as ''30 3 * * *'' for 03:30 every day.');
END $$;

COMMENT ON FUNCTION zeroer.schedule IS
    'Has pg_cron run or refresh a task on a schedule. Returns the id of the job.';

-- Returns whether the task had a job. pg_cron shows a job only to its owner and to superusers.
CREATE OR REPLACE FUNCTION zeroer._remove_job(task_id bigint, owner regrole) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    owner_name name := pg_get_userbyid(owner);
    original_role text := current_setting('role');
    must_switch boolean := owner_name <> current_user
        AND NOT (SELECT rolsuper FROM pg_roles WHERE rolname = current_user);
    had_job boolean;
BEGIN
    IF NOT EXISTS (SELECT FROM pg_extension, pg_roles r WHERE extname = 'pg_cron' AND r.oid = owner)
    THEN
        RETURN false;
    ELSIF NOT has_schema_privilege(CASE WHEN must_switch THEN owner_name ELSE current_user END,
                                   'cron', 'USAGE') THEN
        RETURN false;
    END IF;
    IF must_switch THEN
        PERFORM set_config('role', owner_name, true);
    END IF;
    PERFORM cron.unschedule(jobid) FROM cron.job
    WHERE jobname::text = zeroer._job_name(task_id) AND username = owner_name
      AND database = current_database();
    had_job := FOUND;
    IF must_switch THEN
        PERFORM set_config('role', original_role, true);
    END IF;
    RETURN had_job;
EXCEPTION WHEN insufficient_privilege THEN
    PERFORM zeroer._fail(SQLSTATE,
        format('cannot remove the pg_cron job of a task of %s: %s', owner, SQLERRM),
        format('Connect as %s or as a superuser.', owner));
END $$;

CREATE OR REPLACE FUNCTION zeroer.unschedule(task text) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted bigint := zeroer._task_id(task, 'manage');
BEGIN
    PERFORM zeroer._check_pg_cron(task, false);
    RETURN zeroer._remove_job(wanted, (SELECT owner FROM zeroer._managed_task
                                       WHERE task_id = wanted));
END $$;

COMMENT ON FUNCTION zeroer.unschedule IS 'Removes a task''s job. Returns false if it had none.';

CREATE OR REPLACE FUNCTION zeroer._remove_job_of_dropped_task() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    owner regrole := zeroer._role_of(OLD.task_id, OLD.owner_reference);
BEGIN
    PERFORM zeroer._remove_job(OLD.task_id, owner);
    RETURN NULL;
EXCEPTION WHEN insufficient_privilege THEN
    IF pg_has_role(owner, 'USAGE') THEN
        RAISE;
    END IF;
    -- The schema's owner may drop any task, but cannot see another role's jobs.
    RAISE WARNING 'if % has a pg_cron job named %, it stays and will fail', owner,
        zeroer._job_name(OLD.task_id);
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER remove_job AFTER DELETE ON zeroer._task
FOR EACH ROW EXECUTE FUNCTION zeroer._remove_job_of_dropped_task();

-- Accepts only a run that this transaction has queued, which proves that it is the caller's.
CREATE OR REPLACE FUNCTION zeroer._record_failure(
    run_id bigint, code text, message text, hint text) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    UPDATE zeroer._run r
    SET status = CASE code WHEN '57014' THEN 'cancelled' ELSE 'failed' END,
        error = message, error_code = code, error_hint = nullif(hint, ''),
        created_at = statement_timestamp(), started_at = statement_timestamp()
    WHERE r.run_id = $1 AND r.status = 'queued'
      AND r.transaction_id = pg_current_xact_id_if_assigned() AND r.transaction_began_at = now()
$$;

-- What a job calls. It returns the run's id, and records an error instead of raising it, since
-- that would roll the run's row back. Nobody is there to read notices.
CREATE OR REPLACE FUNCTION zeroer.run_scheduled(task text, refresh boolean DEFAULT false)
RETURNS bigint LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET client_min_messages = error AS $$
DECLARE
    wanted bigint := zeroer._task_id(task, 'own');
    started bigint := (SELECT max(run_id) FROM zeroer._managed_run
                       WHERE task_id = wanted AND status = 'queued' AND kind <> 'learn');
    hint text;
BEGIN
    -- While no worker is alive, each firing would store another copy of the data.
    IF started IS NOT NULL THEN
        RAISE WARNING 'zeroer task %: not run, because run % is still queued', task, started;
        RETURN started;
    END IF;
    PERFORM zeroer._check_lost_rows(zeroer._lock_task(wanted), only_if_empty => false);
    IF refresh THEN
        started := (SELECT run_id FROM zeroer.refresh(task));
    ELSE
        started := (SELECT run_id FROM zeroer.run(task));
    END IF;
    RETURN started;
EXCEPTION WHEN OTHERS OR query_canceled THEN
    GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
    INSERT INTO zeroer._managed_run (task_id, execution, kind, options)
    SELECT task_id, 'inline', CASE WHEN refresh THEN 'refresh' ELSE 'full' END, options
    FROM zeroer._managed_task WHERE task_id = wanted
    RETURNING run_id INTO started;
    PERFORM zeroer._record_failure(started, SQLSTATE, SQLERRM, hint);
    RAISE WARNING 'zeroer task %: run % failed: %', task, started, SQLERRM;
    RETURN started;
END $$;

COMMENT ON FUNCTION zeroer.run_scheduled IS
    'What a scheduled job calls: a run or refresh that records its failure in zeroer.runs.';

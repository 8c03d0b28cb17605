-- Starting, awaiting and cancelling runs: zeroer_match, run, refresh, wait and cancel.

CREATE OR REPLACE FUNCTION zeroer._choose_execution(options jsonb) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    obstacle text;
BEGIN
    IF options ->> 'execution' = 'worker' THEN
        RETURN 'worker';
    END IF;
    obstacle := zeroer._inline_obstacle();
    IF obstacle IS NULL THEN
        RETURN 'inline';
    ELSIF options ->> 'execution' = 'inline' THEN
        PERFORM zeroer._fail('object_not_in_prerequisite_state', 'cannot run inline: ' || obstacle,
            'Run zeroer install as a superuser on a server with PL/Python, or leave out the '
            'option execution and start zeroer worker.');
    ELSIF to_regprocedure('zeroer._python(text, text)') IS NOT NULL THEN
        RAISE NOTICE 'not running inline: %', obstacle;
    END IF;
    RETURN 'worker';
END $$;

CREATE OR REPLACE FUNCTION zeroer._counted(number bigint, one text, several text) RETURNS text
LANGUAGE sql IMMUTABLE RETURN number::text || ' ' || CASE number WHEN 1 THEN one ELSE several END;

CREATE OR REPLACE FUNCTION zeroer._announce_result(task_id bigint, run_id bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run zeroer.runs := (SELECT r FROM zeroer.runs r WHERE r.task_id = $1 AND r.run_id = $2);
    result zeroer._published := (
        SELECT p FROM zeroer._published p WHERE p.task_id = $1 AND p.last_full_run_id = $2);
    warning text;
BEGIN
    IF result.run_id IS NOT NULL THEN
        RAISE NOTICE 'compared %',
            coalesce(zeroer._describe_pairs(result.attributes), 'no pair of columns')
            || coalesce('; left out ' || zeroer._describe_left_out(result.left_out), '');
    END IF;
    FOREACH warning IN ARRAY run.warnings LOOP
        RAISE WARNING '%', warning;
    END LOOP;
    IF run.kind = 'refresh' THEN
        RAISE NOTICE 'task %: %, after scoring % and dropping %', quote_literal(run.task),
            zeroer._counted(run.matches, 'match', 'matches'),
            zeroer._counted(run.scored_rows, 'row', 'rows'), run.deleted_rows;
    ELSE
        RAISE NOTICE 'task %: % among %', quote_literal(run.task),
            zeroer._counted(run.matches, 'match', 'matches'),
            zeroer._counted(run.candidates, 'candidate', 'candidates');
    END IF;
    IF run.summary IS NOT NULL THEN
        RAISE NOTICE '%', run.summary;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION zeroer._announce_queued(run_id bigint, plan jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    left_out text := zeroer._describe_left_out(zeroer._planned_left_out(plan));
    workers bigint;
BEGIN
    IF left_out IS NOT NULL THEN
        RAISE NOTICE 'left out %', left_out;
    END IF;
    PERFORM pg_stat_clear_snapshot();
    workers := (SELECT count(*) FROM zeroer.workers WHERE alive);
    RAISE NOTICE 'run % is queued; after COMMIT, wait for it with CALL zeroer.wait(%). %',
        run_id, run_id,
        CASE workers WHEN 0 THEN 'No worker is alive: start one with the command zeroer worker.'
                     WHEN 1 THEN '1 worker is alive.'
                     ELSE workers || ' workers are alive.' END;
END $$;

CREATE OR REPLACE FUNCTION zeroer._dispatch(
    task_id bigint, run_id bigint, execution text, plan jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF execution = 'inline' THEN
        PERFORM zeroer._execute_inline(run_id, preview => false);
        PERFORM zeroer._announce_result(task_id, run_id);
    ELSE
        NOTIFY zeroer_queue;
        PERFORM zeroer._announce_queued(run_id, plan);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION zeroer._start_run(
    INOUT task text, is_refresh boolean, OUT run_id bigint, OUT status text, OUT matches bigint)
LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
DECLARE
    wanted bigint := zeroer._task_id(task, 'own');
    declared zeroer._task;
    left_table regclass;
    right_table regclass;
    plan jsonb;
    execution text;
    touched text[];
    copied record;
BEGIN
    -- The lock lasts until COMMIT, so a task's runs become visible in the order of their ids.
    declared := zeroer._lock_task(wanted);
    IF declared.task_id IS NULL THEN
        PERFORM zeroer._fail('undefined_object', format('task %L has just been dropped', task),
            'Declare it again with zeroer_match or zeroer.create_task.');
    END IF;
    PERFORM zeroer._restack(declared);
    left_table := zeroer._source(declared, 'l');
    right_table := zeroer._source(declared, 'r');
    plan := zeroer._with_rule_spellings(zeroer._plan(declared, left_table, right_table),
                                        declared.search_path);
    PERFORM zeroer._announce_swaps(wanted, ARRAY[left_table, right_table]);
    PERFORM zeroer._link_sources(wanted, left_table, right_table);

    -- The engine loads while the table is read. If it then fails to, a worker needs a new snapshot.
    execution := CASE
        WHEN declared.options ->> 'execution' = 'worker' THEN 'worker'
        WHEN zeroer._start_engine() THEN 'inline'
        ELSE zeroer._choose_execution(declared.options) END;
    LOOP
        BEGIN
            IF is_refresh THEN
                touched := zeroer._touched(declared, plan, execution);
            END IF;
            copied := zeroer._take_snapshot(declared, plan, execution, touched);
            EXIT WHEN execution = 'worker' OR zeroer._choose_execution(declared.options) = 'inline';
            RAISE SQLSTATE 'ZE001';  -- undoes the snapshot
        EXCEPTION WHEN SQLSTATE 'ZE001' THEN
            execution := 'worker';
        END;
    END LOOP;
    run_id := copied.run_id;
    IF declared.blocking IS NOT NULL THEN
        PERFORM zeroer._copy_pairs(run_id, declared, plan, copied.left_rows, touched);
    END IF;
    RAISE NOTICE 'copied % % of %', copied.left_rows,
        CASE WHEN is_refresh THEN 'new or changed rows' ELSE 'rows' END,
        left_table || coalesce(' and ' || copied.right_rows || ' of ' || right_table, '');

    PERFORM zeroer._dispatch(wanted, run_id, execution, plan);
    SELECT r.status, r.matches INTO status, matches
    FROM zeroer.runs r WHERE r.task_id = wanted AND r.run_id = copied.run_id;
END $$;

-- Runs a task, after declaring it if it comes with the rest of its declaration.
CREATE OR REPLACE FUNCTION zeroer._run_in_turn(
    INOUT task text, is_declared boolean DEFAULT true, left_table regclass DEFAULT NULL,
    right_table regclass DEFAULT NULL, blocking text DEFAULT NULL, columns jsonb DEFAULT NULL,
    left_key text DEFAULT NULL, right_key text DEFAULT NULL, options jsonb DEFAULT NULL,
    path text DEFAULT NULL, OUT run_id bigint, OUT status text, OUT matches bigint)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM zeroer._take_turn(true);
    BEGIN
        IF NOT is_declared THEN
            task := (zeroer._declare_task(left_table, right_table, blocking, columns, task,
                                          left_key, right_key, options, path)).name;
        END IF;
        SELECT r.run_id, r.status, r.matches INTO run_id, status, matches
        FROM zeroer._start_run(task, is_refresh => false) r;
    EXCEPTION WHEN OTHERS OR query_canceled THEN
        PERFORM zeroer._take_turn(false);
        RAISE;
    END;
    PERFORM zeroer._take_turn(false);
END $$;

CREATE OR REPLACE FUNCTION zeroer.run(
    INOUT task text, OUT run_id bigint, OUT status text, OUT matches bigint)
LANGUAGE sql
BEGIN ATOMIC
    SELECT r.task, r.run_id, r.status, r.matches FROM zeroer._run_in_turn($1) r;
END;

COMMENT ON FUNCTION zeroer.run IS 'Runs a task on the current data, and replaces its result.';

CREATE OR REPLACE FUNCTION zeroer.refresh(
    INOUT task text, OUT run_id bigint, OUT status text, OUT matches bigint)
LANGUAGE sql
BEGIN ATOMIC
    SELECT r.task, r.run_id, r.status, r.matches FROM zeroer._start_refresh($1) r;
END;

COMMENT ON FUNCTION zeroer.refresh IS
    'Brings a result up to date by scoring only new and changed rows, with the stored model.';

CREATE OR REPLACE FUNCTION public.zeroer_match(
    left_table regclass, right_table regclass DEFAULT NULL, blocking text DEFAULT NULL,
    columns jsonb DEFAULT NULL, name text DEFAULT NULL, left_key text DEFAULT NULL,
    right_key text DEFAULT NULL, options jsonb DEFAULT '{}',
    OUT task text, OUT run_id bigint, OUT status text, OUT matches bigint)
LANGUAGE sql
BEGIN ATOMIC
    SELECT r.task, r.run_id, r.status, r.matches
    FROM zeroer._run_in_turn(name, false, left_table, right_table, blocking, columns, left_key,
                             right_key, options, current_setting('search_path')) r;
END;

COMMENT ON FUNCTION public.zeroer_match IS
    'Links two tables, or deduplicates one. Read the result in zeroer.matches and zeroer.entities.';

CREATE OR REPLACE FUNCTION zeroer._visible_run(run_id bigint) RETURNS zeroer.runs
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    run zeroer.runs;
BEGIN
    SELECT * INTO run FROM zeroer.runs r WHERE r.run_id = $1;
    IF NOT FOUND THEN
        PERFORM zeroer._fail('undefined_object', format('run %s does not exist', run_id),
            'zeroer.runs lists the runs of your tasks. Those of a dropped task are gone.');
    END IF;
    RETURN run;
END $$;

CREATE OR REPLACE PROCEDURE zeroer.wait(run_id bigint, timeout anycompatible DEFAULT NULL::interval)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    deadline timestamptz := clock_timestamp() + timeout::text::interval;
    run zeroer.runs := zeroer._visible_run(run_id);
BEGIN
    IF run.status IN ('queued', 'running') AND (
        current_setting('transaction_isolation') IN ('repeatable read', 'serializable')
        OR EXISTS (SELECT FROM zeroer._managed_run r
                   WHERE r.run_id = run.run_id AND is_of_this_transaction)
    ) THEN
        PERFORM zeroer._fail('active_sql_transaction',
            format('this transaction could never see run %s finish', run_id),
            'COMMIT first, so that a worker sees the run, and wait at isolation level '
            'READ COMMITTED.');
    END IF;
    WHILE run.status IN ('queued', 'running') LOOP
        IF clock_timestamp() >= deadline THEN
            PERFORM pg_stat_clear_snapshot();
            PERFORM zeroer._fail('lock_not_available',
                format('timeout: run %s is still %s', run_id, run.status),
                CASE WHEN EXISTS (SELECT FROM zeroer.workers WHERE alive)
                     THEN 'The run goes on. Wait again, or stop it with zeroer.cancel.'
                     ELSE 'No worker is alive: start one with the command zeroer worker.' END);
        END IF;
        PERFORM pg_sleep(0.05);
        run := zeroer._visible_run(run_id);
    END LOOP;
    IF run.status = 'cancelled' THEN
        PERFORM zeroer._fail('query_canceled',
            concat_ws(': ', format('run %s was cancelled', run_id), run.error),
            'Start another with zeroer.run.');
    ELSIF run.status = 'failed' THEN
        PERFORM zeroer._fail(run.error_code, format('run %s failed: %s', run_id, run.error),
                             run.error_hint);
    END IF;
    PERFORM zeroer._announce_result(run.task_id, run_id);
END $$;

COMMENT ON PROCEDURE zeroer.wait IS
    'Waits for a queued run, and raises its error. The timeout is an interval or seconds.';

CREATE OR REPLACE FUNCTION zeroer.cancel(run_id bigint) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM zeroer._task_id((zeroer._visible_run(run_id)).task, 'manage');
    DELETE FROM zeroer._managed_run r WHERE r.run_id = $1;
    RETURN FOUND;
END $$;

COMMENT ON FUNCTION zeroer.cancel IS 'Stops a queued run. Returns false if it had already ended.';

-- Taking turns at a task and at its result.

-- Whoever changes a published result takes this lock first. It is an update, so that a transaction
-- with an older snapshot of the database fails to serialise instead of missing the change.
CREATE OR REPLACE FUNCTION zeroer._lock_result(task_id bigint) RETURNS zeroer._result
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    result zeroer._result;
BEGIN
    -- If it is replaced while we wait, the next statement sees its successor.
    WHILE EXISTS (SELECT FROM zeroer._result r WHERE r.task_id = $1 AND published) LOOP
        SELECT * INTO result FROM zeroer._result r WHERE r.task_id = $1 AND published
        FOR NO KEY UPDATE;
        EXIT WHEN FOUND;
    END LOOP;
    UPDATE zeroer._result SET written_at = now()
    WHERE run_id = result.run_id AND written_at IS DISTINCT FROM now();
    RETURN result;
END $$;

-- A transaction that has given a verdict holds that lock, which any run needs for publishing. If it
-- then waited for the run, each would wait for the other; so it is refused instead.
CREATE OR REPLACE FUNCTION zeroer._check_may_wait(task_id bigint) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._fail('lock_not_available',
        format('task %L has a run in progress, which waits for this transaction''s verdicts',
               p.task),
        'Give the verdicts again and COMMIT them before you start a run.')
    FROM zeroer._published p WHERE p.task_id = $1 AND p.written_at = now()
$$;

-- Runs and declarations of a task take turns. Returns NULL if it has been dropped.
CREATE OR REPLACE FUNCTION zeroer._lock_task(task_id bigint) RETURNS zeroer._task
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    task zeroer._task;
BEGIN
    SELECT * INTO task FROM zeroer._managed_task t WHERE t.task_id = $1
    FOR NO KEY UPDATE SKIP LOCKED;
    IF NOT FOUND THEN
        PERFORM zeroer._check_may_wait(task_id);
        SELECT * INTO task FROM zeroer._managed_task t WHERE t.task_id = $1 FOR NO KEY UPDATE;
    END IF;
    RETURN task;
END $$;

-- Two SERIALIZABLE transactions abort if each reads what the other writes, and all tasks share
-- tables and index pages. So a run reads no row of another task, which takes enable_seqscan = off
-- and a task's or run's id in every query; and at that level, runs take turns for as long as their
-- call lasts. The lock belongs to the session, so whoever takes it must end its turn on any error.
CREATE OR REPLACE FUNCTION zeroer._take_turn(is_beginning boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    turn CONSTANT bigint := hashtextextended('zeroer serializable', 0);
BEGIN
    IF current_setting('transaction_isolation') <> 'serializable' THEN
        RETURN;
    ELSIF is_beginning THEN
        PERFORM pg_advisory_lock(turn);
    ELSE
        PERFORM pg_advisory_unlock(turn);
    END IF;
END $$;

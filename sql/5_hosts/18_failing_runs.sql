-- What a worker calls when _host_tidy or _host_claim raises. These take one run at a time, so that
-- a run whose rows cannot be written holds up no task but its own.

CREATE OR REPLACE FUNCTION zeroer._host_release_each() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    abandoned record;
BEGIN
    FOR abandoned IN
        SELECT run_id, attempt FROM zeroer._run r
        WHERE status = 'running' AND NOT EXISTS (
            SELECT FROM zeroer.workers w WHERE w.worker_id = r.worker_id AND w.alive)
        FOR NO KEY UPDATE SKIP LOCKED
    LOOP
        BEGIN
            PERFORM zeroer._host_release(abandoned.run_id, abandoned.attempt, true);
        EXCEPTION WHEN OTHERS THEN
            NULL;  -- the worker has logged the error of _host_tidy, and will try again
        END;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION zeroer._host_fail_queued(run_id bigint, code text, message text)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE zeroer._run r
    SET status = 'failed', error = 'it could not be started: ' || message, error_code = code,
        error_hint = 'Remove the cause, and start another with zeroer.run.'
    WHERE r.run_id = $1 AND r.status = 'queued';
EXCEPTION WHEN OTHERS THEN
    NULL;  -- it stays queued, and is passed over again
END $$;

CREATE OR REPLACE FUNCTION zeroer._host_claim_any(worker_id text) RETURNS bigint[]
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    waiting bigint;
BEGIN
    FOR waiting IN
        SELECT min(run_id) FROM zeroer._run WHERE status IN ('queued', 'running')
        GROUP BY task_id ORDER BY 1
    LOOP
        PERFORM FROM zeroer._task t JOIN zeroer._run r USING (task_id)
        WHERE r.run_id = waiting AND r.status = 'queued'
        FOR NO KEY UPDATE OF t, r SKIP LOCKED;
        CONTINUE WHEN NOT FOUND;
        BEGIN
            RETURN ARRAY[waiting, zeroer._host_begin_attempt(waiting, worker_id)];
        EXCEPTION
            WHEN transaction_rollback OR lock_not_available THEN
                NULL;  -- it may work the next time
            WHEN OTHERS THEN
                PERFORM zeroer._host_fail_queued(waiting, SQLSTATE, SQLERRM);
        END;
    END LOOP;
    RETURN NULL;
END $$;

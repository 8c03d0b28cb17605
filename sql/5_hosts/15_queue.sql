-- The worker's side of the queue. Only workers and the schema's owner may call _host_ functions.
-- Each is a transaction of its own in a worker, which therefore holds no lock when it freezes.
-- Rows are locked in the order task, run, snapshot, result.

CREATE OR REPLACE FUNCTION zeroer._host_schema_version() RETURNS text
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT version_num::text FROM zeroer._version
$$;

CREATE OR REPLACE FUNCTION zeroer._host_check_in(worker_id text, host text, pid bigint)
RETURNS void LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO zeroer._worker (worker_id, host, pid, backend_pid)
    VALUES ($1, $2, $3, pg_backend_pid())
    ON CONFLICT (worker_id) DO UPDATE
        SET seen_at = excluded.seen_at, backend_pid = excluded.backend_pid
$$;

CREATE OR REPLACE FUNCTION zeroer._host_check_out(worker_id text) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    DELETE FROM zeroer._worker w WHERE w.worker_id = $1
$$;

-- The attempt's number fences off whoever worked on the run before.
CREATE OR REPLACE FUNCTION zeroer._host_begin_attempt(run_id bigint, worker_id text) RETURNS integer
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    UPDATE zeroer._run r
    SET status = 'running', worker_id = $2, attempt = attempt + 1, stage = 'reading', progress = 0,
        started_at = clock_timestamp()
    WHERE r.run_id = $1;

    DELETE FROM zeroer._result r WHERE r.run_id = $1;

    INSERT INTO zeroer._result (run_id, task_id, attempt)
    SELECT run_id, task_id, attempt FROM zeroer._run r JOIN zeroer._snapshot USING (run_id)
    WHERE r.run_id = $1;

    SELECT attempt FROM zeroer._run r WHERE r.run_id = $1;
$$;

-- Takes the oldest run whose task is not busy. Returns its id and attempt, or NULL.
CREATE OR REPLACE FUNCTION zeroer._host_claim(worker_id text) RETURNS bigint[]
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    claimed bigint;
BEGIN
    SELECT r.run_id INTO claimed
    FROM zeroer._task t JOIN zeroer._run r USING (task_id)
    WHERE r.status = 'queued' AND NOT EXISTS (
        SELECT FROM zeroer._run earlier
        WHERE earlier.task_id = r.task_id AND earlier.run_id < r.run_id
          AND earlier.status IN ('queued', 'running'))
    ORDER BY r.run_id LIMIT 1
    FOR NO KEY UPDATE OF t, r SKIP LOCKED;
    IF NOT FOUND THEN
        RETURN NULL;
    END IF;
    RETURN ARRAY[claimed, zeroer._host_begin_attempt(claimed, worker_id)];
END $$;

-- Returns whether the attempt should go on.
CREATE OR REPLACE FUNCTION zeroer._host_progress(
    run_id bigint, attempt bigint, stage text, progress double precision) RETURNS boolean
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    UPDATE zeroer._run SET stage = $3, progress = $4
    WHERE run_id = (SELECT r.run_id FROM zeroer._run r
                    WHERE r.run_id = $1 AND r.attempt = $2 AND r.status = 'running'
                    FOR NO KEY UPDATE SKIP LOCKED);

    SELECT EXISTS (SELECT FROM zeroer._run r
                   WHERE r.run_id = $1 AND r.attempt = $2 AND r.status = 'running');
$$;

-- Returns whether the attempt was still the current one.
CREATE OR REPLACE FUNCTION zeroer._host_fail(
    run_id bigint, attempt bigint, code text, message text, hint text) RETURNS boolean
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    UPDATE zeroer._run r
    SET status = CASE code WHEN '57014' THEN 'cancelled' ELSE 'failed' END,
        error = message, error_code = code, error_hint = hint
    WHERE r.run_id = $1 AND r.attempt = $2 AND r.status = 'running'
    RETURNING true
$$;

-- Puts a run back in the queue. An attempt that was lost counts towards max_attempts.
CREATE OR REPLACE FUNCTION zeroer._host_release(run_id bigint, attempt bigint, was_lost boolean)
RETURNS void LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._host_fail($1, $2, '58000',
        format('the run was given up after %s attempts, each of which lost its worker',
               r.lost_attempts + 1),
        'The log of the worker says whether the server ended its connection. If it says nothing, '
        'the worker was killed, perhaps for lack of memory. A cluster matches a large table in '
        'parts: start zeroer worker with --local-cluster or --dask ADDRESS.')
    FROM zeroer._run r
    WHERE r.run_id = $1 AND was_lost
      AND r.lost_attempts + 1 >= coalesce((SELECT max_attempts FROM zeroer.settings), 1);

    UPDATE zeroer._run r
    SET status = 'queued', worker_id = NULL, stage = NULL, progress = 0, started_at = NULL,
        lost_attempts = lost_attempts + was_lost::integer
    WHERE r.run_id = $1 AND r.attempt = $2 AND r.status = 'running';

    NOTIFY zeroer_queue;
$$;

-- Takes runs back from dead workers, and removes the data of unsuccessful runs.
CREATE OR REPLACE FUNCTION zeroer._host_tidy() RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    SELECT zeroer._host_release(run_id, attempt, true)
    FROM (SELECT run_id, attempt FROM zeroer._run r
          WHERE status = 'running' AND NOT EXISTS (
              SELECT FROM zeroer.workers w WHERE w.worker_id = r.worker_id AND w.alive)
          FOR NO KEY UPDATE SKIP LOCKED) abandoned;

    DELETE FROM zeroer._snapshot WHERE run_id IN (
        SELECT s.run_id FROM zeroer._snapshot s JOIN zeroer._run r USING (run_id)
        WHERE r.status IN ('failed', 'cancelled')
        FOR UPDATE OF s SKIP LOCKED);

    DELETE FROM zeroer._worker WHERE worker_id IN (
        SELECT worker_id FROM zeroer._worker WHERE seen_at < now() - interval '1 day'
        FOR UPDATE SKIP LOCKED);
$$;

-- A worker behind a pooler has no backend of its own, so only its silence shows that it has died.
-- To pg_stat_get_activity, which zeroer.workers asks, the process id -1 means any backend.
CREATE OR REPLACE FUNCTION zeroer._host_check_in_pooled(worker_id text, host text, pid bigint)
RETURNS void LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._host_check_in($1, $2, $3);
    UPDATE zeroer._worker w SET backend_pid = -1 WHERE w.worker_id = $1;
$$;

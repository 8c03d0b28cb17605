-- The views through which users write. Nobody but the schema's owner has rights on the tables.
-- Those that a run uses look up only the task of the row at hand: see 5_hosts/10_locks.sql on
-- SERIALIZABLE. "Query plans" in docs/storage.md says what keeps EXPLAIN ANALYZE from the rest.

-- For a condition that costs nothing, and so comes first: set[id] IS NOT NULL.
CREATE OR REPLACE FUNCTION zeroer._id_set(ids bigint[]) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE COST 1 AS $$
BEGIN
    RETURN (SELECT pg_catalog.jsonb_object_agg(id, true) FROM pg_catalog.unnest(ids) id);
END $$;

-- A migration that gives _task or _share a column must drop its view, whose last column would move.
CREATE OR REPLACE VIEW zeroer._managed_task WITH (security_barrier) AS
SELECT *, zeroer._role_of(task_id, owner_reference) AS owner FROM zeroer._task
WHERE pg_has_role(zeroer._role_of(task_id, owner_reference), 'USAGE')
   -- A subquery here would show in a plan whether any row has met the user's condition.
   OR has_schema_privilege('zeroer', 'CREATE WITH GRANT OPTION') AND zeroer._is_administrator()
WITH CHECK OPTION;

CREATE OR REPLACE FUNCTION zeroer._managed_task_ids() RETURNS bigint[]
LANGUAGE plpgsql STABLE COST 1 SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN
    RETURN ARRAY(SELECT task_id FROM zeroer._managed_task);
END $$;

CREATE OR REPLACE VIEW zeroer._managed_link WITH (security_barrier) AS
SELECT * FROM zeroer._source_link x
WHERE (SELECT true FROM zeroer._managed_task t WHERE t.task_id = x.task_id)
WITH CHECK OPTION;

CREATE OR REPLACE VIEW zeroer._managed_share WITH (security_barrier) AS
SELECT *, zeroer._role_of(task_id, reader_reference) AS reader FROM zeroer._share x
WHERE (SELECT true FROM zeroer._managed_task t WHERE t.task_id = x.task_id)
WITH CHECK OPTION;

CREATE OR REPLACE VIEW zeroer._managed_verdict WITH (security_barrier) AS
SELECT * FROM zeroer._verdict
WHERE (SELECT zeroer._id_set(zeroer._managed_task_ids()))[task_id::integer] IS NOT NULL
  AND task_id = ANY ((SELECT zeroer._managed_task_ids())::bigint[])
WITH CHECK OPTION;

CREATE OR REPLACE VIEW zeroer._verdict_id_space WITH (security_barrier) AS
SELECT task_id, id_space FROM zeroer._verdict x
WHERE (SELECT true FROM zeroer._managed_task t WHERE t.task_id = x.task_id);

CREATE OR REPLACE VIEW zeroer._managed_run WITH (security_barrier) AS
SELECT run_id, task_id, status, execution, kind, options,
       transaction_id = pg_current_xact_id_if_assigned() AND transaction_began_at = now()
           AS is_of_this_transaction
FROM zeroer._run x WHERE (SELECT true FROM zeroer._managed_task t WHERE t.task_id = x.task_id)
WITH CHECK OPTION;

-- Deleting from that view cancels the run.
CREATE OR REPLACE FUNCTION zeroer._cancel_run() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE zeroer._run SET status = 'cancelled'
    WHERE run_id = OLD.run_id AND status IN ('queued', 'running');
    RETURN CASE WHEN FOUND THEN OLD END;
END $$;

CREATE OR REPLACE TRIGGER cancel_run INSTEAD OF DELETE ON zeroer._managed_run
FOR EACH ROW EXECUTE FUNCTION zeroer._cancel_run();

-- A snapshot can be written, and read back, only by the transaction that queues its run.
CREATE OR REPLACE VIEW zeroer._new_run WITH (security_barrier) AS
SELECT run_id FROM zeroer._managed_run WHERE status = 'queued' AND is_of_this_transaction;

CREATE OR REPLACE VIEW zeroer._new_snapshot WITH (security_barrier) AS
SELECT * FROM zeroer._snapshot x
WHERE (SELECT true FROM zeroer._new_run r WHERE r.run_id = x.run_id)
WITH CHECK OPTION;

CREATE OR REPLACE VIEW zeroer._new_record_batch WITH (security_barrier) AS
SELECT * FROM zeroer._record_batch x
WHERE (SELECT true FROM zeroer._new_run r WHERE r.run_id = x.run_id)
WITH CHECK OPTION;

CREATE OR REPLACE VIEW zeroer._new_records WITH (security_barrier) AS
SELECT r.run_id, b.side, b.first_ordinal, b.ids, b.lines
FROM zeroer._new_run r,
LATERAL (SELECT * FROM zeroer._record_batch x WHERE x.run_id = r.run_id OFFSET 0) b;

CREATE OR REPLACE VIEW zeroer._new_pair_batch WITH (security_barrier) AS
SELECT * FROM zeroer._pair_batch x
WHERE (SELECT true FROM zeroer._new_run r WHERE r.run_id = x.run_id)
WITH CHECK OPTION;

-- Removing the data of runs that are dropped, replaced or unsuccessful. These triggers do the work
-- of foreign keys.

CREATE OR REPLACE FUNCTION zeroer._delete_dependents() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
BEGIN
    CASE TG_TABLE_NAME
    WHEN '_task' THEN
        -- Verdicts cannot be rebuilt, so they go only when somebody says so.
        PERFORM zeroer._fail('foreign_key_violation', format('task %L has verdicts', OLD.name),
                             'Use zeroer.drop_task.')
        FROM zeroer._verdict WHERE task_id = OLD.task_id;
        DELETE FROM zeroer._source_link WHERE task_id = OLD.task_id;
        DELETE FROM zeroer._asked WHERE task_id = OLD.task_id;
        DELETE FROM zeroer._example WHERE task_id = OLD.task_id;
        DELETE FROM zeroer._stack WHERE task_id = OLD.task_id;
        DELETE FROM zeroer._audit WHERE task_id = OLD.task_id;
        DELETE FROM zeroer._share WHERE task_id = OLD.task_id;
        DELETE FROM zeroer._run WHERE task_id = OLD.task_id;
        DELETE FROM zeroer._change WHERE task_id = OLD.task_id;
        DELETE FROM zeroer._retired_entity WHERE task_id = OLD.task_id;
    WHEN '_run' THEN
        DELETE FROM zeroer._snapshot WHERE run_id = OLD.run_id;
    WHEN '_snapshot' THEN
        DELETE FROM zeroer._result WHERE run_id = OLD.run_id;
        DELETE FROM zeroer._record_batch WHERE run_id = OLD.run_id;
        DELETE FROM zeroer._pair_batch WHERE run_id = OLD.run_id;
    WHEN '_result' THEN
        DELETE FROM zeroer._member WHERE run_id = OLD.run_id;
        DELETE FROM zeroer._match WHERE run_id = OLD.run_id;
        DELETE FROM zeroer._amendment WHERE run_id = OLD.run_id;
        DELETE FROM zeroer._candidate_batch WHERE run_id = OLD.run_id;
        DELETE FROM zeroer._index_shard WHERE run_id = OLD.run_id;
    END CASE;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER delete_dependents AFTER DELETE ON zeroer._task
FOR EACH ROW EXECUTE FUNCTION zeroer._delete_dependents();

CREATE OR REPLACE TRIGGER delete_dependents AFTER DELETE ON zeroer._run
FOR EACH ROW EXECUTE FUNCTION zeroer._delete_dependents();

CREATE OR REPLACE TRIGGER delete_dependents AFTER DELETE ON zeroer._snapshot
FOR EACH ROW EXECUTE FUNCTION zeroer._delete_dependents();

CREATE OR REPLACE TRIGGER delete_dependents AFTER DELETE ON zeroer._result
FOR EACH ROW EXECUTE FUNCTION zeroer._delete_dependents();

CREATE OR REPLACE FUNCTION zeroer._end_run() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    NEW.finished_at := clock_timestamp();
    -- A running run is left to _host_tidy, so that cancelling never waits for a worker's write.
    IF OLD.status = 'queued' THEN
        DELETE FROM zeroer._snapshot WHERE run_id = OLD.run_id;
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER end_run BEFORE UPDATE OF status ON zeroer._run
FOR EACH ROW WHEN (OLD.status IN ('queued', 'running') AND NEW.status NOT IN ('queued', 'running'))
EXECUTE FUNCTION zeroer._end_run();

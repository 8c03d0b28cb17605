-- Removing the data of runs that are dropped, replaced or unsuccessful.

CREATE OR REPLACE FUNCTION zeroer._delete_records() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM zeroer._record WHERE run_id = OLD.run_id;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER delete_records AFTER DELETE ON zeroer._snapshot
FOR EACH ROW EXECUTE FUNCTION zeroer._delete_records();

CREATE OR REPLACE FUNCTION zeroer._delete_matches() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM zeroer._match WHERE run_id = OLD.run_id;
    DELETE FROM zeroer._entity WHERE run_id = OLD.run_id;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER delete_matches AFTER DELETE ON zeroer._result
FOR EACH ROW EXECUTE FUNCTION zeroer._delete_matches();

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

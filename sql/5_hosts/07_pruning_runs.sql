-- Removing a task's old runs whenever one of its runs ends. Those that made its result stay.

CREATE OR REPLACE FUNCTION zeroer._prune_runs() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
DECLARE
    kept_for interval := (SELECT keep_runs FROM zeroer.settings);
BEGIN
    IF kept_for IS NOT NULL THEN
        DELETE FROM zeroer._run WHERE run_id = ANY (ARRAY(
            SELECT run_id FROM zeroer._run r
            WHERE task_id = NEW.task_id AND run_id < NEW.run_id
              AND NEW.finished_at - finished_at > kept_for
              AND NOT EXISTS (
                  SELECT FROM zeroer._result p WHERE p.task_id = NEW.task_id AND published
                  AND r.run_id IN (p.run_id, p.confirmed_run_id, p.refreshed_run_id))
            FOR UPDATE SKIP LOCKED));
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER prune_runs AFTER UPDATE OF status ON zeroer._run
FOR EACH ROW WHEN (OLD.finished_at IS NULL AND NEW.finished_at IS NOT NULL)
EXECUTE FUNCTION zeroer._prune_runs();

COMMENT ON COLUMN zeroer.settings.keep_runs IS
    'How long a run stays in zeroer.runs after its end; NULL for ever.';

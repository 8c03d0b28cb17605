-- A refresh scores with the stored model. If an earlier release stored it, a full run stands in.

-- The same number as FORMAT in zeroer_pg/engine/incremental/stored_model.py.
CREATE OR REPLACE FUNCTION zeroer._current_model_format() RETURNS integer
LANGUAGE sql IMMUTABLE RETURN 3;

-- A model is an uncompressed archive whose first part is JSON that begins with the format.
CREATE OR REPLACE FUNCTION zeroer._model_is_outdated(model bytea) RETURNS boolean
LANGUAGE sql STABLE
RETURN coalesce(
    substring(encode(substring(model, 1, 512), 'escape'), '\{"version": (\d+)')::integer
    < zeroer._current_model_format(), false);

-- A refresh that was queued before the upgrade has copied only the changed rows, and a worker may
-- not read the others. So it cannot become a full run.
CREATE OR REPLACE FUNCTION zeroer._check_model_is_current(model bytea) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._fail('object_not_in_prerequisite_state',
        'this refresh was queued for a model that an earlier release of zeroer stored',
        'The result is unchanged. Call zeroer.refresh or zeroer.run again, for a full run.')
    WHERE zeroer._model_is_outdated(model)
$$;

-- Accepts only a run that this transaction has started, which proves that it is the caller's.
CREATE OR REPLACE FUNCTION zeroer._warn_of_run(run_id bigint, warning text) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    UPDATE zeroer._run r SET warnings = warning || r.warnings
    WHERE r.run_id = $1
      AND r.transaction_id = pg_current_xact_id_if_assigned() AND r.transaction_began_at = now()
$$;

CREATE OR REPLACE FUNCTION zeroer._start_refresh(
    INOUT task text, OUT run_id bigint, OUT status text, OUT matches bigint)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted bigint := zeroer._task_id(task, 'own');
    is_outdated boolean := EXISTS (
        SELECT FROM zeroer._published p
        WHERE p.task_id = wanted AND zeroer._model_is_outdated(zeroer._read_model(p.run_id)));
    warning CONSTANT text := 'this refresh is a full run, because an earlier release of zeroer '
                             'stored the model. Entity ids and verdicts are kept';
BEGIN
    IF is_outdated THEN
        RAISE NOTICE '%', warning;
    END IF;
    SELECT r.run_id, r.status, r.matches INTO run_id, status, matches
    FROM zeroer._start_run(task, is_refresh => NOT is_outdated) r;
    IF is_outdated THEN
        PERFORM zeroer._warn_of_run(run_id, warning);
    END IF;
END $$;

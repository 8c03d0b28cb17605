-- The steps of merging, undoing and purging that write zeroer's own tables. A caller takes one by
-- updating its task in this view.

CREATE OR REPLACE VIEW zeroer._merging WITH (security_barrier) AS
SELECT task_id, NULL::text AS step, NULL::bigint AS merge_id, NULL::bigint[] AS entity_ids,
       NULL::jsonb AS details
FROM zeroer._managed_task;

-- Where a row that was repointed for these entities is itself saved for another, the saved row is
-- what must get its reference back.
CREATE OR REPLACE FUNCTION zeroer._restore_saved_references(merge zeroer._merge, entities bigint[])
RETURNS void LANGUAGE sql SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH settled AS (
        DELETE FROM zeroer._repointed_row r USING zeroer._saved_row s
        WHERE r.merge_id = merge.merge_id AND (r.entity_id IN (SELECT unnest(entities))) IS TRUE
          AND merge.referrers -> r.referrer -> 'is_source' = 'true'
          AND s.merge_id = merge.merge_id AND s.record_id = r.row_id
          AND s.entity_id NOT IN (SELECT unnest(entities))
          AND (s.after IS NULL OR s.after ?| ARRAY(
              SELECT key FROM jsonb_each(r.before) WHERE value <> r.after -> key))
        RETURNING s.entity_id, r.row_id, r.before, r.after
    )
    UPDATE zeroer._saved_row s SET before = s.before || r.before, after = r.after || s.after
    FROM (SELECT entity_id, row_id, zeroer._all_cells(before) AS before,
                 zeroer._all_cells(after) AS after
          FROM settled GROUP BY entity_id, row_id) r
    WHERE s.merge_id = merge.merge_id AND s.entity_id = r.entity_id AND s.record_id = r.row_id
$$;

-- `details` has the restored rows' `copies`, and the `row_ids` that repointed rows have now.
CREATE OR REPLACE FUNCTION zeroer._finish_undo(
    merge zeroer._merge, result zeroer._result, entities bigint[], details jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    returned zeroer._merged_record[] := ARRAY(
        SELECT r FROM zeroer._merged_record r
        WHERE merge_id = merge.merge_id AND entity_id = ANY (entities)
          AND undone_at IS NULL AND purged_at IS NULL);
BEGIN
    PERFORM zeroer._discard_saved(merge.merge_id, entities, true);
    UPDATE zeroer._repointed_row
    SET row_id = details -> 'row_ids' ->> (referrer || '/' || row_number)
    WHERE merge_id = merge.merge_id AND details -> 'row_ids' ? (referrer || '/' || row_number);
    DELETE FROM zeroer._verdict
    WHERE task_id = merge.task_id AND merge_id = merge.merge_id
      AND (left_id IN (SELECT survivor_id FROM unnest(returned))
           OR right_id IN (SELECT survivor_id FROM unnest(returned)));
    PERFORM zeroer._revive_merged_records(merge, result, returned, details -> 'copies')
    FROM zeroer._snapshot WHERE run_id = result.run_id AND plan -> 'id_space' = merge.id_space;
END $$;

CREATE OR REPLACE FUNCTION zeroer._take_merging_step() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    task zeroer._task := zeroer._lock_task(OLD.task_id);
    result zeroer._result := zeroer._lock_result(OLD.task_id);
    merge zeroer._merge := (
        SELECT m FROM zeroer._merge m WHERE task_id = OLD.task_id AND merge_id = NEW.merge_id);
BEGIN
    IF NEW.step <> 'purge' THEN
        -- Its copy is older than what happens now, and would replace that.
        PERFORM zeroer._fail('object_in_use',
            format('run %s of task %L has not finished', run_id, task.name),
            'Wait for it with zeroer.wait, or stop it with zeroer.cancel.')
        FROM zeroer._run WHERE task_id = OLD.task_id AND status IN ('queued', 'running');
    END IF;
    CASE
    WHEN NEW.step = 'lock' THEN
        NULL;
    WHEN NEW.step = 'open' THEN
        INSERT INTO zeroer._merge (task_id, run_id, id_space, referrers, merged_by)
        SELECT OLD.task_id, run_id, plan -> 'id_space', NEW.details,
               pg_get_userbyid(zeroer._role_of(task.task_id, task.owner_reference))
        FROM zeroer._snapshot WHERE run_id = result.run_id
        RETURNING merge_id INTO NEW.merge_id;
    WHEN NEW.step = 'close' AND merge.is_open AND merge.run_id = result.run_id THEN
        PERFORM zeroer._retire_merged_records(merge);
        UPDATE zeroer._merge SET is_open = false, repointed_rows = (
            SELECT count(*) FROM (SELECT DISTINCT referrer, row_number FROM zeroer._repointed_row
                                  WHERE merge_id = merge.merge_id) repointed)
        WHERE merge_id = merge.merge_id;
    WHEN NEW.step = 'begin undo' THEN
        PERFORM zeroer._restore_saved_references(merge, NEW.entity_ids);
    WHEN NEW.step = 'finish undo' AND NOT merge.is_open THEN
        PERFORM zeroer._finish_undo(merge, result, NEW.entity_ids, NEW.details);
    WHEN NEW.step = 'purge' THEN
        PERFORM zeroer._discard_saved(merge.merge_id, NULL, false);
    END CASE;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER take_merging_step INSTEAD OF UPDATE ON zeroer._merging
FOR EACH ROW EXECUTE FUNCTION zeroer._take_merging_step();

CREATE OR REPLACE FUNCTION zeroer._merging_step(
    task_id bigint, step text, merge_id bigint DEFAULT NULL, entity_ids bigint[] DEFAULT NULL,
    details jsonb DEFAULT NULL) RETURNS bigint
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    UPDATE zeroer._merging m SET step = $2, merge_id = $3, entity_ids = $4, details = $5
    WHERE m.task_id = $1 RETURNING m.merge_id
$$;

-- Verdicts, runs and other merges of the task wait from here on. An older snapshot would hide rows
-- and foreign keys that others have committed.
CREATE OR REPLACE FUNCTION zeroer._begin_merging(task_id bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
        PERFORM zeroer._fail('active_sql_transaction',
            'rows are merged and restored only at the isolation level READ COMMITTED',
            'Begin the transaction with BEGIN ISOLATION LEVEL READ COMMITTED.');
    END IF;
    PERFORM zeroer._merging_step(task_id, 'lock');
END $$;

CREATE OR REPLACE FUNCTION zeroer.purge_merges(
    task text, older_than interval DEFAULT NULL, merge_id bigint DEFAULT NULL) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted bigint := zeroer._task_id(task, 'manage');
BEGIN
    IF merge_id IS NOT NULL
        AND NOT EXISTS (SELECT FROM zeroer.merges m WHERE m.task_id = wanted AND m.merge_id = $3)
    THEN
        PERFORM zeroer._fail('undefined_object', format('task %L has no merge %s', task, merge_id),
            'zeroer.merges lists the merges of your tasks.');
    END IF;
    RETURN (SELECT count(zeroer._merging_step(wanted, 'purge', m.merge_id)) FROM zeroer.merges m
            WHERE m.task_id = wanted AND status = 'merged' AND m.merge_id = coalesce($3, m.merge_id)
              AND (older_than IS NULL OR merged_at < clock_timestamp() - older_than));
END $$;

COMMENT ON FUNCTION zeroer.purge_merges IS
    'Deletes the rows that a task''s merges have saved, which can then no longer be undone.';

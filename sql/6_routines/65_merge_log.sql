-- What is kept of merges, who may read it, and how it is purged. docs/storage.md has the design.

CREATE OR REPLACE VIEW zeroer._visible_merge AS
SELECT t.task, t.owner, m.*
FROM zeroer._visible_task t,
     LATERAL (SELECT * FROM zeroer._merge m WHERE m.task_id = t.task_id OFFSET 0) m;

CREATE OR REPLACE VIEW zeroer.merges WITH (security_barrier) AS
SELECT m.merge_id, m.task,
       CASE WHEN undoable > 0 THEN 'merged' WHEN undone = entities AND entities > 0 THEN 'undone'
            ELSE 'purged' END AS status,
       entities, undone AS undone_entities, removed_rows, m.repointed_rows, m.merged_by,
       m.merged_at, m.task_id
FROM zeroer._visible_merge m,
LATERAL (SELECT count(DISTINCT entity_id),
                count(DISTINCT entity_id) FILTER (WHERE undone_at IS NOT NULL),
                count(*) FILTER (WHERE undone_at IS NULL AND purged_at IS NULL), count(*)
         FROM zeroer._merged_record r WHERE r.merge_id = m.merge_id
) counted (entities, undone, undoable, removed_rows)
WHERE NOT m.is_open;

COMMENT ON VIEW zeroer.merges IS 'One row for each call of merge_entities that merged something.';
COMMENT ON COLUMN zeroer.merges.status IS
    'merged while any of it can be undone; undone; or purged.';

CREATE OR REPLACE VIEW zeroer.merged_records WITH (security_barrier) AS
SELECT m.merge_id, m.task, r.entity_id, r.record_id, r.survivor_id, r.undone_at, r.purged_at,
       m.task_id
FROM zeroer._visible_merge m,
LATERAL (SELECT * FROM zeroer._merged_record r WHERE r.merge_id = m.merge_id OFFSET 0) r;

COMMENT ON VIEW zeroer.merged_records IS
    'The key of each row that a merge removed, and of the row that took its place.';

-- Saved rows are written, by the task's owner, only while their merge is being made.
CREATE OR REPLACE VIEW zeroer._open_merge WITH (security_barrier) AS
SELECT merge_id FROM zeroer._merge JOIN zeroer._managed_task USING (task_id) WHERE is_open;

CREATE OR REPLACE VIEW zeroer._new_saved_row WITH (security_barrier) AS
SELECT * FROM zeroer._saved_row WHERE merge_id = ANY (ARRAY(SELECT * FROM zeroer._open_merge))
WITH CHECK OPTION;

CREATE OR REPLACE VIEW zeroer._new_repointed_row WITH (security_barrier) AS
SELECT * FROM zeroer._repointed_row WHERE merge_id = ANY (ARRAY(SELECT * FROM zeroer._open_merge))
WITH CHECK OPTION;

-- They are read only by the task's owner, while it may read the whole table. No policy can be asked
-- about a row that is gone, so under row security it stands or falls with its survivor.
CREATE OR REPLACE VIEW zeroer._readable_merge WITH (security_barrier) AS
SELECT m.merge_id, m.id_space, m.referrers, s.relation, s.path, s.access
FROM zeroer._visible_merge m
JOIN zeroer._published p USING (task_id)
JOIN zeroer._copied_source s ON s.run_id = p.run_id AND s.side = 'l'
WHERE m.owner = zeroer._current_role() AND p.plan #> '{id_space,0}' = m.id_space -> 0
  AND has_table_privilege(s.relation, 'SELECT');

CREATE OR REPLACE VIEW zeroer._readable_saved_row WITH (security_barrier) AS
SELECT r.*
FROM zeroer._readable_merge m,
LATERAL (SELECT * FROM zeroer._saved_row r
         WHERE r.merge_id = m.merge_id
           AND (m.access = 'all' OR m.access = 'rows' AND survivor_id IN (
             SELECT zeroer._visible_ids(m.relation, jsonb_build_object('key', m.id_space -> 1),
                                        m.path, NULL) COLLATE "C"))
         OFFSET 0) r;

CREATE OR REPLACE VIEW zeroer._readable_repointed_row WITH (security_barrier) AS
SELECT r.*
FROM zeroer._readable_merge m,
LATERAL (SELECT * FROM zeroer._repointed_row r
         WHERE r.merge_id = m.merge_id AND (m.access = 'all' OR entity_id IN (
             SELECT entity_id FROM zeroer._readable_saved_row s WHERE s.merge_id = m.merge_id))
         OFFSET 0) r;

-- Deletes what undoing these entities needs; with NULL, all of them.
CREATE OR REPLACE FUNCTION zeroer._discard_saved(
    merge_id bigint, entities bigint[], is_undone boolean)
RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_custom_plan AS $$
BEGIN
    DELETE FROM zeroer._saved_row r WHERE r.merge_id = $1 AND ($2 IS NULL OR entity_id = ANY ($2));
    DELETE FROM zeroer._repointed_row r WHERE r.merge_id = $1
      AND ($2 IS NULL OR entity_id = ANY ($2));
    UPDATE zeroer._merged_record r
    SET lefts = NULL, pairs = NULL, pair_numbers = NULL, required = NULL,
        undone_at = CASE WHEN is_undone THEN clock_timestamp() END,
        purged_at = CASE WHEN NOT is_undone THEN clock_timestamp() END
    WHERE r.merge_id = $1 AND ($2 IS NULL OR entity_id = ANY ($2))
      AND undone_at IS NULL AND purged_at IS NULL;
END $$;

-- Purges each merged entity that a record was part of, and those merged into these before, since
-- their rows are all of one person. Returns whether there was one.
CREATE OR REPLACE FUNCTION zeroer._forget_merges(task_id bigint, record_id text) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    merges bigint[] := ARRAY(SELECT merge_id FROM zeroer._merge m WHERE m.task_id = $1);
BEGIN
    IF cardinality(merges) = 0 THEN
        RETURN false;
    END IF;
    PERFORM zeroer._discard_saved(merge_id, array_agg(entity_id), false)
    FROM (WITH RECURSIVE held (merge_id, entity_id) AS (
              SELECT merge_id, entity_id FROM zeroer._absent_record r
              WHERE r.task_id = $1 AND $2 IN (r.record_id, r.survivor_id)
              UNION
              SELECT earlier.merge_id, earlier.entity_id
              FROM held JOIN zeroer._merged_record r USING (merge_id, entity_id)
              JOIN zeroer._absent_record earlier ON earlier.task_id = $1
                  AND earlier.merge_id < r.merge_id AND earlier.survivor_id = r.record_id)
          SELECT * FROM held) held
    GROUP BY merge_id;
    PERFORM zeroer._forget_words(m.run_id, 'l', r.ordinal)
    FROM zeroer._absent_record r JOIN zeroer._merge m USING (merge_id)
    WHERE r.task_id = $1 AND r.record_id = $2;
    DELETE FROM zeroer._repointed_row r USING zeroer._merge m
    WHERE m.task_id = $1 AND r.merge_id = m.merge_id AND row_id = $2
      AND m.referrers -> r.referrer -> 'is_source' = 'true';
    DELETE FROM zeroer._merged_record r
    WHERE r.merge_id = ANY (merges) AND $2 IN (r.record_id, r.survivor_id);
    RETURN FOUND;
END $$;

-- Removed rows cannot be rebuilt, so they go only when somebody says so.
CREATE OR REPLACE FUNCTION zeroer._guard_merges() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET jit = off AS $$
BEGIN
    PERFORM zeroer._fail('dependent_objects_still_exist',
        format('task %L holds the only copy of the rows that merge %s removed', OLD.name, merge_id),
        'Undo it with zeroer.undo_merge, or give that up with zeroer.purge_merges.')
    FROM zeroer._merge m
    WHERE task_id = OLD.task_id
      AND EXISTS (SELECT FROM zeroer._saved_row r WHERE r.merge_id = m.merge_id);
    WITH gone AS (DELETE FROM zeroer._merge WHERE task_id = OLD.task_id RETURNING merge_id)
    DELETE FROM zeroer._merged_record WHERE merge_id = ANY (ARRAY(SELECT * FROM gone));
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER guard_merges AFTER DELETE ON zeroer._task
FOR EACH ROW EXECUTE FUNCTION zeroer._guard_merges();

CREATE OR REPLACE TRIGGER guard_merges_from_other_tables AFTER UPDATE OF lineage ON zeroer._task
FOR EACH ROW WHEN (OLD.lineage <> NEW.lineage) EXECUTE FUNCTION zeroer._guard_merges();

-- A task as JSON. docs/promotion.md describes the format.

CREATE OR REPLACE FUNCTION zeroer._export_version() RETURNS integer
LANGUAGE sql IMMUTABLE RETURN 1;

-- Tells whether an id means the same row elsewhere, whatever the order of the columns there.
CREATE OR REPLACE FUNCTION zeroer._row_hash(source_plan jsonb, names jsonb, fields text[])
RETURNS text LANGUAGE sql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
    SELECT left(encode(sha256(zeroer._utf8(jsonb_agg(record -> name ORDER BY place)::text)), 'hex'),
                12)
    FROM zeroer._as_object(source_plan, fields) record,
         jsonb_array_elements_text(names) WITH ORDINALITY n (name, place)
$$;

CREATE OR REPLACE FUNCTION zeroer._stored_row_hash(
    result zeroer._published, side "char", record_id text) RETURNS text
LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    source_plan jsonb := result.plan -> zeroer._source_name(side);
BEGIN
    RETURN (SELECT zeroer._row_hash(source_plan, zeroer._describing_columns(source_plan), fields)
            FROM zeroer._readable_record c
            WHERE c.run_id = result.run_id AND c.side = $2 AND c.record_id = $3);
END $$;

CREATE OR REPLACE FUNCTION zeroer.export_task(task text) RETURNS jsonb
LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET jit = off SET TimeZone = 'UTC' AS $$
DECLARE
    wanted bigint := zeroer._task_id(task, 'manage');
    declared zeroer._task := (
        SELECT zeroer._as_task(t) FROM zeroer._managed_task t WHERE task_id = wanted);
    result zeroer._published := (SELECT p FROM zeroer._published p WHERE task_id = wanted);
    verdicts jsonb;
    unlearnt bigint;
BEGIN
    WITH example AS MATERIALIZED (SELECT * FROM zeroer._managed_example WHERE task_id = wanted)
    SELECT coalesce(jsonb_agg(jsonb_strip_nulls(jsonb_build_object(
               'left_id', v.left_id, 'right_id', v.right_id, 'is_match', is_match,
               'purpose', purpose, 'decided_by', decided_by, 'decided_at', decided_at,
               'left_hash', zeroer._stored_row_hash(result, 'l', v.left_id),
               'right_hash', zeroer._stored_row_hash(result, result.right_side, v.right_id),
               'example', example)) ORDER BY v.left_id, v.right_id), '[]'),
           count(*) FILTER (WHERE example IS NULL AND purpose = 'teach')
    INTO verdicts, unlearnt
    FROM zeroer._managed_verdict v
    LEFT JOIN example e ON (e.left_id, e.right_id) = (v.left_id, v.right_id)
        AND example -> 'is_match' = to_jsonb(is_match)
    WHERE v.task_id = wanted;
    IF unlearnt > 0 THEN
        RAISE WARNING 'some answers (%) are not learnt yet, and teach nothing on other rows',
            unlearnt USING HINT = 'Call zeroer.learn, and export again.';
    END IF;
    RETURN jsonb_build_object(
        'format', 'zeroer task', 'version', zeroer._export_version(), 'name', declared.name,
        'declaration', jsonb_build_object(
            'left_table', declared.left_table, 'right_table', declared.right_table,
            'left_key', declared.left_key, 'right_key', declared.right_key,
            'blocking', declared.blocking, 'columns', declared.columns,
            'options', declared.options, 'stack', zeroer._stack_of(declared)),
        'hashed_columns', jsonb_strip_nulls(jsonb_build_object(
            'left', zeroer._describing_columns(result.plan -> 'left'),
            'right', zeroer._describing_columns(result.plan -> 'right'))),
        'verdicts', verdicts,
        'examples', (SELECT coalesce(jsonb_agg(example ORDER BY number), '[]')
                     FROM zeroer._managed_example WHERE task_id = wanted AND left_id IS NULL));
END $$;

COMMENT ON FUNCTION zeroer.export_task IS
    'A task''s declaration, its verdicts and what they taught, as JSON for zeroer.import_task.';

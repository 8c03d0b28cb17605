-- Declaring a task from an export, which may come from anyone: no name in it is looked up as a
-- table, and no SQL in it is run.

-- Raises unless each part of `document` that a path finds has one of the types.
CREATE OR REPLACE FUNCTION zeroer._check_shape(document jsonb, shape text[]) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    SELECT zeroer._fail('invalid_parameter_value',
        format('invalid export: %s must be of type %s', concat_ws('.', shape[i][1], shape[i][2]),
               replace(shape[i][3], ' ', ' or ')),
        'Give what zeroer.export_task returned.')
    FROM generate_subscripts(shape, 1) i,
         jsonb_path_query(document, ('lax ' || shape[i][1])::jsonpath) parent,
         LATERAL (SELECT CASE WHEN shape[i][2] IS NULL THEN parent ELSE parent -> shape[i][2] END
         ) p (part)
    WHERE coalesce(jsonb_typeof(part), 'null') <> ALL (string_to_array(shape[i][3], ' '))
      AND (parent <> 'null' OR shape[i][2] IS NULL)
$$;

CREATE OR REPLACE FUNCTION zeroer._check_export(exported jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF exported ->> 'format' IS DISTINCT FROM 'zeroer task' THEN
        PERFORM zeroer._fail('invalid_parameter_value', 'this is not the export of a task',
            'Give what zeroer.export_task returned.');
    ELSIF exported -> 'version' IS DISTINCT FROM to_jsonb(zeroer._export_version()) THEN
        PERFORM zeroer._fail('feature_not_supported',
            format('the export has version %s, and this release reads version %s',
                   coalesce(exported -> 'version', 'null'), zeroer._export_version()),
            'Upgrade zeroer here to the release that made the export.');
    END IF;
    PERFORM zeroer._check_shape(exported, '{
        {$, name, string}, {$, declaration, object}, {$, hashed_columns, object null},
        {$, verdicts, array null}, {$, examples, array null},
        {$.declaration, right_table, string null}, {$.declaration, blocking, string null},
        {$.declaration, left_key, string null}, {$.declaration, right_key, string null},
        {$.declaration, options, object}, {$.declaration, stack, object null},
        {$.declaration.stack, tables, array}, {$.declaration.stack, columns, array},
        {$.declaration.stack.tables[*], NULL, object},
        {$.declaration.stack.tables[*], label, string}, {$.declaration.stack.tables[*], key, array},
        {$.declaration.stack.columns[*], NULL, object},
        {$.declaration.stack.columns[*], name, string},
        {$.declaration.stack.columns[*], parts, array},
        {$.declaration.stack.columns[*].parts[*], NULL, array},
        {$.hashed_columns.*, NULL, array},
        {$.verdicts[*], NULL, object},
        {$.verdicts[*], left_id, string}, {$.verdicts[*], right_id, string},
        {$.verdicts[*], is_match, boolean}, {$.verdicts[*], purpose, string},
        {$.verdicts[*], left_hash, string null}, {$.verdicts[*], right_hash, string null}}');
END $$;

CREATE OR REPLACE FUNCTION zeroer._check_examples(examples jsonb) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._check_shape(jsonb_build_object('example', examples), '{
        {$.example[*], NULL, object},
        {$.example[*], is_match, boolean}, {$.example[*], is_asked, boolean},
        {$.example[*], pair, object}, {$.example[*], rival, object null},
        {$.example[*].pair, log_odds, number}, {$.example[*].pair, traits, object},
        {$.example[*].rival, log_odds, number}, {$.example[*].rival, traits, object},
        {$.example[*].*.traits.*, NULL, number}}');

    -- Far beyond what a model gives, and far below what would overflow.
    SELECT zeroer._fail('invalid_parameter_value',
        'invalid export: an example has a number beyond 10000',
        'Give what zeroer.export_task returned.')
    WHERE examples @? 'strict $.** ? (@.type() == "number" && @.abs() > 10000)';
$$;

-- Setting these in this view gives a task verdicts, and replaces its examples without a verdict.
CREATE OR REPLACE VIEW zeroer._importing WITH (security_barrier) AS
SELECT task_id, current_user::text AS importer, NULL::jsonb AS plan, NULL::jsonb AS verdicts,
       NULL::jsonb AS examples
FROM zeroer._managed_task;

-- There may be no result to check the ids against, so the verdicts go in as a restore's do.
CREATE OR REPLACE FUNCTION zeroer._import_teaching() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    result bigint;
    added zeroer._verdict[];
BEGIN
    PERFORM zeroer._check_examples(NEW.examples || coalesce(jsonb_agg(example), '[]'))
    FROM jsonb_to_recordset(NEW.verdicts) v (example jsonb) WHERE example IS NOT NULL;
    PERFORM zeroer._lock_task(OLD.task_id);
    result := (zeroer._lock_result(OLD.task_id)).run_id;
    WITH given AS (
        SELECT * FROM jsonb_to_recordset(NEW.verdicts)
            v (left_id text, right_id text, is_match boolean, purpose text, example jsonb)
    ), inserted AS (
        INSERT INTO zeroer._verdict AS v
            (task_id, left_id, right_id, is_match, purpose, id_space, decided_by)
        SELECT OLD.task_id, left_id, right_id, is_match, purpose, NEW.plan -> 'id_space',
               OLD.importer
        FROM given WHERE NEW.plan ? 'right' OR left_id < right_id COLLATE "C"
        ON CONFLICT DO NOTHING
        RETURNING v, left_id, right_id
    ), replaced AS (
        DELETE FROM zeroer._example e
        WHERE e.task_id = OLD.task_id AND (e.left_id IS NULL OR (e.left_id, e.right_id) IN (
            SELECT left_id, right_id FROM inserted))
    ), taught AS (
        INSERT INTO zeroer._example (task_id, left_id, right_id, example)
        SELECT OLD.task_id, left_id, right_id, example
        FROM given JOIN inserted USING (left_id, right_id) WHERE example IS NOT NULL
        UNION ALL
        SELECT OLD.task_id, NULL, NULL, jsonb_array_elements(NEW.examples)
    )
    SELECT array_agg(v) INTO added FROM inserted;
    PERFORM zeroer._check_verdict(v, NEW.plan) FROM unnest(added) v;

    IF (SELECT plan -> 'id_space' FROM zeroer._snapshot WHERE run_id = result)
        = NEW.plan -> 'id_space'
    THEN
        UPDATE zeroer._result SET digest = NULL WHERE run_id = result;
        PERFORM zeroer._recluster(result, zeroer._record_verdicts(result, false), result);
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER import_teaching INSTEAD OF UPDATE ON zeroer._importing
FOR EACH ROW EXECUTE FUNCTION zeroer._import_teaching();

-- The hash of each row of a source that has one of these ids, by its id.
CREATE OR REPLACE FUNCTION zeroer._live_row_hashes(
    source_plan jsonb, names jsonb, ids text[], path text) RETURNS jsonb
LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC'
SET IntervalStyle = 'postgres' SET extra_float_digits = 1 SET bytea_output = 'hex' SET jit = off
SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    parts record := zeroer._record_sql(source_plan);
    query text := format(
        'SELECT pg_catalog.jsonb_object_agg(%1$s, zeroer._row_hash($1, $2, zeroer._fields_of(%s))) '
        'FROM %s t WHERE %1$s OPERATOR(pg_catalog.=) ANY ($3)',
        parts.id, parts.line, source_plan ->> 'table');
    hashes jsonb;
BEGIN
    PERFORM set_config('search_path', path, true);
    EXECUTE query INTO hashes USING source_plan, names, ids;
    RETURN hashes;
END $$;

-- Marks each verdict with whether it is about the rows that have its ids here. Where a row is
-- absent, that is taken from the others: ids mean the same here if most of them have the same row.
CREATE OR REPLACE FUNCTION zeroer._fitting_verdicts(
    verdicts jsonb, hashed jsonb, plan jsonb, path text)
RETURNS TABLE (verdict jsonb, fits boolean)
LANGUAGE sql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    WITH named AS MATERIALIZED (
        SELECT v, place, CASE WHEN plan ? side THEN side ELSE 'left' END AS source,
               v ->> (side || '_id') AS id, v ->> (side || '_hash') AS hash
        FROM jsonb_array_elements(verdicts) WITH ORDINALITY e (v, place),
             unnest('{left,right}'::text[]) side
    ), live AS MATERIALIZED (
        SELECT source, id, hash
        FROM (SELECT source, array_agg(id) AS ids FROM named GROUP BY source) wanted,
             jsonb_each_text(zeroer._live_row_hashes(plan -> source, hashed -> source, ids, path))
                 h (id, hash)
    ), compared AS (
        SELECT v, place, n.hash = l.hash AS is_same
        FROM named n LEFT JOIN live l USING (source, id)
    )
    SELECT v, bool_and(coalesce(is_same, (SELECT avg(is_same::integer) > 0.5 FROM compared), false))
    FROM compared GROUP BY place, v ORDER BY place
$$;

-- The ids of a stack begin with the label of their table, which may be another here.
CREATE OR REPLACE FUNCTION zeroer._with_local_ids(
    verdicts jsonb, exported_stack jsonb, stack jsonb, is_link boolean) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    SELECT coalesce(jsonb_agg(v || ends ORDER BY place), '[]')
    FROM jsonb_array_elements(verdicts) WITH ORDINALITY e (v, place),
    LATERAL (
        SELECT jsonb_build_object('left_id', ids[1], 'right_id', ids[2],
                                  'left_hash', hashes[1], 'right_hash', hashes[2])
        FROM (SELECT array_agg(id) AS ids, array_agg(hash) AS hashes
              FROM (SELECT id, v -> (side || '_hash') AS hash
                    FROM unnest('{left,right}'::text[]) side, concat(v ->> (side || '_id')) given,
                    LATERAL (SELECT coalesce((
                        SELECT ROW(stack -> 'tables' -> number::integer - 1 ->> 'label',
                                   zeroer._stacked_part(given, 2))::text
                        FROM jsonb_array_elements(exported_stack -> 'tables')
                            WITH ORDINALITY s (t, number)
                        WHERE t ->> 'label' = zeroer._stacked_part(given, 1) LIMIT 1), given)
                    ) here (id)
                    ORDER BY CASE WHEN is_link THEN side ELSE id END COLLATE "C") in_order) pair
    ) l (ends)
$$;

CREATE OR REPLACE FUNCTION zeroer._import_verdicts(
    task zeroer._task, exported jsonb, all_verdicts boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    planned jsonb := zeroer._plan(task, zeroer._source(task, 'l'), zeroer._source(task, 'r'));
    given jsonb := zeroer._with_local_ids(
        nullif(exported -> 'verdicts', 'null'), nullif(exported #> '{declaration,stack}', 'null'),
        zeroer._stack_of(task), planned ? 'right');
    kept jsonb;
    taught jsonb;
    left_out bigint;
    overruled bigint;
BEGIN
    SELECT coalesce(jsonb_agg(verdict) FILTER (WHERE fits OR all_verdicts), '[]'),
           coalesce(jsonb_agg(verdict -> 'example') FILTER (
               WHERE NOT (fits OR all_verdicts) AND verdict -> 'example' <> 'null'), '[]'),
           count(*) FILTER (WHERE NOT (fits OR all_verdicts))
    INTO kept, taught, left_out
    FROM zeroer._fitting_verdicts(given, exported -> 'hashed_columns', planned, task.search_path);
    UPDATE zeroer._importing i
    SET plan = planned, verdicts = kept,
        examples = coalesce(nullif(exported -> 'examples', 'null'), '[]') || taught
    WHERE i.task_id = task.task_id;

    IF left_out > 0 THEN
        RAISE WARNING 'left out % on rows that are absent or have other values here',
            zeroer._counted(left_out, 'verdict', 'verdicts')
            USING HINT = 'What they taught still applies. If the ids do mean the same things '
                         'here, import again with all_verdicts => true.';
    END IF;
    SELECT count(*) INTO overruled
    FROM jsonb_to_recordset(kept) k (left_id text, right_id text, is_match boolean)
    JOIN zeroer._managed_verdict v USING (left_id, right_id)
    WHERE v.task_id = task.task_id AND v.is_match <> k.is_match;
    IF overruled > 0 THEN
        RAISE WARNING 'the task keeps % of its own where the export has the opposite',
            zeroer._counted(overruled, 'verdict', 'verdicts');
    END IF;
EXCEPTION WHEN check_violation THEN
    PERFORM zeroer._fail(SQLSTATE, 'cannot import the verdicts: ' || SQLERRM,
        'Withdraw the task''s own verdict, or mend the export.');
END $$;

CREATE OR REPLACE FUNCTION zeroer._check_import_arguments(
    declaration jsonb, left_table regclass, right_table regclass, tables regclass[], blocking text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    stacked integer := jsonb_array_length(declaration #> '{stack,tables}');
    is_link boolean := declaration ->> 'right_table' IS NOT NULL;
BEGIN
    IF cardinality(tables) IS DISTINCT FROM stacked OR (left_table IS NULL) <> (stacked IS NOT NULL)
        OR (nullif(right_table, left_table) IS NOT NULL) <> is_link
    THEN
        PERFORM zeroer._fail('invalid_parameter_value',
            'the tables do not fit the exported task, which '
                || CASE WHEN stacked IS NOT NULL THEN format('matches %s tables', stacked)
                        WHEN is_link THEN 'links two tables' ELSE 'deduplicates one table' END,
            CASE WHEN stacked IS NOT NULL THEN 'Give them, in the same order, as tables => ...'
                 WHEN is_link THEN 'Give left_table and right_table.'
                 ELSE 'Give left_table alone.' END);
    ELSIF declaration ->> 'blocking' IS NOT NULL AND blocking IS NULL THEN
        PERFORM zeroer._fail('invalid_parameter_value',
            'the export has a blocking predicate, which would run with your rights: '
                || (declaration ->> 'blocking'),
            'If you trust it, give it as the argument blocking. To do without one, give ''''.');
    END IF;
END $$;

CREATE OR REPLACE FUNCTION zeroer._import_task(
    exported jsonb, left_table regclass, right_table regclass, name text, blocking text,
    all_verdicts boolean, tables regclass[], default_schema text, path text) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    declaration jsonb := exported -> 'declaration';
    stack jsonb := declaration -> 'stack';
    namesake zeroer._task;
    task zeroer._task;
BEGIN
    PERFORM zeroer._check_export(exported);
    PERFORM zeroer._check_import_arguments(declaration, left_table, right_table, tables, blocking);
    IF tables IS NOT NULL THEN
        stack := jsonb_build_object('columns', stack -> 'columns', 'tables', zeroer._stacked_tables(
            tables, ARRAY(SELECT zeroer._key_list(t -> 'key')
                          FROM jsonb_array_elements(stack -> 'tables') t)));
    END IF;
    -- The export's name must not take over a task on other tables.
    namesake := zeroer._own_task(exported ->> 'name');
    IF namesake.task_id IS NULL OR (CASE
        WHEN tables IS NOT NULL THEN zeroer._stacks_these(namesake, stack -> 'tables')
        ELSE zeroer._is_source(namesake, 'l', left_table)
             AND zeroer._is_source(namesake, 'r', nullif(right_table, left_table)) END)
    THEN
        name := coalesce(name, exported ->> 'name');
    END IF;
    IF tables IS NULL THEN
        task := zeroer._declare_task(
            left_table, right_table, nullif(blocking, ''), declaration -> 'columns', name,
            declaration ->> 'left_key', declaration ->> 'right_key', declaration -> 'options',
            path);
    ELSE
        task := zeroer._declare_stack(
            stack, nullif(blocking, ''), declaration -> 'columns', name, declaration -> 'options',
            zeroer._stack_schema(tables, default_schema), path);
    END IF;
    PERFORM zeroer._import_verdicts(zeroer._own_task(task.name), exported, all_verdicts IS TRUE);
    RETURN task.name;
END $$;

-- No SET clause, which would hide the caller's search_path; the body is bound when it is created.
CREATE OR REPLACE FUNCTION zeroer.import_task(
    exported jsonb, left_table regclass DEFAULT NULL, right_table regclass DEFAULT NULL,
    name text DEFAULT NULL, blocking text DEFAULT NULL, all_verdicts boolean DEFAULT false,
    tables regclass[] DEFAULT NULL) RETURNS text
LANGUAGE sql
RETURN zeroer._import_task(exported, left_table, right_table, name, blocking, all_verdicts, tables,
                           current_schema(), current_setting('search_path'));

COMMENT ON FUNCTION zeroer.import_task IS
    'Declares the task that zeroer.export_task returned on these tables, without running it. '
    'Returns its name.';

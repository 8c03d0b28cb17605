-- Undoing a merge, as the caller: the survivors' values first, then the removed rows, and then what
-- referred to those.

CREATE OR REPLACE FUNCTION zeroer._refuse_undo(merge_id bigint, problem text, is_edit boolean)
RETURNS void LANGUAGE sql
RETURN zeroer._fail('object_not_in_prerequisite_state',
    format('cannot undo merge %s: %s', merge_id, problem),
    'Undo later merges first, or take that change back, or undo other entities with entity_id.'
    || CASE WHEN is_edit THEN ' With keep_edits => true, it stays and the rest is undone.'
            ELSE '' END);

-- The saved rows. A removed one has all its cells, and a survivor the changes that take it back.
CREATE OR REPLACE FUNCTION zeroer._rows_to_restore(
    merge zeroer._readable_merge, key text[], entities bigint[], keep_edits boolean, path text)
RETURNS zeroer._merge_row[] LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    columns text[] := zeroer._column_names(merge.relation);
    saved zeroer._merge_row[];
    present zeroer._merge_row[];
    lost text[];
BEGIN
    -- Here `changes` are those that the merge made.
    saved := ARRAY(
        SELECT ROW(entity_id, record_id, after IS NOT NULL, before, NULL, after,
                   NULL)::zeroer._merge_row
        FROM zeroer._readable_saved_row WHERE merge_id = merge.merge_id
          AND entity_id = ANY (entities));
    PERFORM zeroer._refuse_undo(merge.merge_id,
        format('the row that survived in entity %s is gone or hidden from you', id), false)
    FROM (SELECT unnest(entities) EXCEPT SELECT entity_id FROM unnest(saved)) missing (id);
    lost := ARRAY(SELECT DISTINCT jsonb_object_keys(cells - columns) FROM unnest(saved));
    PERFORM zeroer._refuse_undo(merge.merge_id,
        format('%s no longer has the column "%s"', merge.relation, name), name <> ALL (key))
    FROM unnest(lost) name WHERE NOT keep_edits OR name = ANY (key);

    PERFORM zeroer._write_rows(format(
        'SELECT FROM pg_catalog.unnest($1) m JOIN %s t ON %s FOR UPDATE OF t', merge.relation,
        zeroer._has_cells_sql(merge.relation, 't', 'm.cells', key)), saved, path);
    present := zeroer._present_rows(merge.relation, key, saved, path);
    PERFORM zeroer._refuse_undo(merge.merge_id, format(CASE
            WHEN NOT survives THEN 'another row has taken the key %s'
            WHEN cells IS NULL THEN 'the surviving row %s is gone'
            ELSE 'row %s has been edited since, in %s' END, record_id,
            (SELECT string_agg(quote_ident(name), ', ') FROM jsonb_each(changes) c (name, cell)
             WHERE cell <> cells -> name)), survives AND cells IS NOT NULL)
    FROM unnest(present)
    WHERE survives <> (cells IS NOT NULL) OR NOT keep_edits AND NOT cells @> changes;

    RETURN ARRAY(
        SELECT ROW(s.entity_id, record_id, s.survives, s.cells - lost, NULL, (
                   SELECT jsonb_object_agg(name, s.cells -> name)
                   FROM jsonb_each(s.changes - key) c (name, cell) WHERE cell = p.cells -> name),
                   NULL)::zeroer._merge_row
        FROM unnest(saved) s JOIN unnest(present) p USING (record_id));
END $$;

-- The rows with the changes that would still take them back to how they were saved.
CREATE OR REPLACE FUNCTION zeroer._unrestored_rows(
    source regclass, key text[], members zeroer._merge_row[], path text)
RETURNS zeroer._merge_row[] LANGUAGE sql
SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    SELECT ARRAY(
        SELECT ROW(s.entity_id, record_id, s.survives, s.cells, NULL, (
                   SELECT jsonb_object_agg(name, cell) FROM jsonb_each(wanted) c (name, cell)
                   WHERE cell <> p.cells -> name), NULL)::zeroer._merge_row
        FROM unnest(members) s
        JOIN unnest(zeroer._present_rows(source, key, members, path)) p USING (record_id),
        LATERAL (SELECT CASE WHEN s.survives THEN coalesce(s.changes, '{}') ELSE s.cells END
                        - (SELECT zeroer._generated_columns(source))) w (wanted)
        WHERE (p.cells @> wanted) IS NOT TRUE)
$$;

CREATE OR REPLACE FUNCTION zeroer._restore_rows(
    merge_id bigint, source regclass, key text[], members zeroer._merge_row[], path text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    changed text[] := zeroer._changed_columns(members);
    inserted text[] := ARRAY(
        SELECT attname FROM pg_attribute
        WHERE attrelid = source AND attgenerated = '' AND attname IN (
            SELECT jsonb_object_keys(cells)
            FROM (SELECT cells FROM unnest(members) WHERE NOT survives LIMIT 1) one));
    referring record;
BEGIN
    -- A survivor may have taken a key that it lacked, and something may refer to that by now.
    FOR referring IN
        SELECT * FROM unnest(zeroer._references_to(source, key, NULL, path))
        WHERE targets && changed
    LOOP
        PERFORM zeroer._write_rows(format(
            'SELECT zeroer._refuse_undo($2, %L || m.record_id, false) FROM pg_catalog.unnest($1) m '
            'JOIN %s o ON %s JOIN %s t ON %s WHERE m.changes ?| %L',
            format('rows of %s now refer to a value that the merge gave to row ',
                   referring.relation),
            source, zeroer._has_cells_sql(source, 'o', 'm.cells', key), referring.relation,
            zeroer._refers_sql(source, referring), referring.targets), members, path, merge_id);
    END LOOP;

    -- The survivors give up unique values first, and foreign keys are checked after both.
    PERFORM zeroer._write_rows(format(
        'WITH reverted AS (%s) INSERT INTO %s (%s) OVERRIDING SYSTEM VALUE SELECT %s '
        'FROM pg_catalog.unnest($1) m WHERE NOT m.survives '
        'AND (SELECT count(*) FROM reverted) >= 0',
        zeroer._change_rows_sql(source, key, changed), source, string_agg(quote_ident(name), ', '),
        string_agg(zeroer._cell_value_sql(source, 'm.cells', name), ', ')), members, path)
    FROM unnest(inserted) name;

    -- A trigger may have stamped the inserted rows with new values, or refused them.
    members := zeroer._unrestored_rows(source, key, members, path);
    PERFORM zeroer._refuse_undo(merge_id,
        format('a trigger or a policy keeps row %s out of %s', record_id, source), false)
    FROM unnest(members) WHERE changes IS NULL;
    IF cardinality(members) > 0 THEN
        PERFORM zeroer._write_rows(
            zeroer._change_rows_sql(source, key, zeroer._changed_columns(members)), members, path);
        changed := zeroer._changed_columns(zeroer._unrestored_rows(source, key, members, path));
        IF cardinality(changed) > 0 THEN
            RAISE WARNING 'a trigger on % gives the restored rows other values in %', source,
                array_to_string(changed, ', ');
        END IF;
    END IF;
END $$;

-- One table's part of the statement that points back the rows from `first` to `last` in $1. Equal
-- rows of a table without a key are interchangeable, so they are paired off by number. A full join
-- is never a nested loop, whatever the planner expects.
CREATE OR REPLACE FUNCTION zeroer._point_back_sql(
    referrer bigint, relation regclass, layout jsonb, first bigint, last bigint)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $function$
    SELECT format($$
        wanted_%1$s AS MATERIALIZED (
            SELECT *, row_number() OVER (PARTITION BY row_id) AS copy
            FROM (SELECT row_number, min(row_id) AS row_id, zeroer._all_cells(before) AS before,
                         zeroer._all_cells(after) AS after
                  FROM pg_catalog.unnest($1[%7$s:%8$s]) GROUP BY row_number) w
        ), restored_%1$s AS (
            UPDATE %2$s t SET %3$s
            FROM (SELECT * FROM wanted_%1$s
                  FULL JOIN (SELECT *, row_number() OVER (PARTITION BY row_id) AS copy
                             FROM (SELECT DISTINCT * FROM (%4$s) every) f) f USING (row_id, copy)
                  OFFSET 0) x
            WHERE t.tableoid = x.part AND t.ctid = x.place AND x.cells @> x.after
            RETURNING x.row_number, %5$s AS row_id, %6$s @> x.before AS is_restored
        ) $$,
        referrer, relation,
        zeroer._assignments_sql(relation, 'x.before', zeroer._strings(layout -> 'movable')),
        string_agg(format($$
            SELECT t.tableoid AS part, t.ctid AS place, %s COLLATE pg_catalog."C" AS row_id,
                   %s AS cells
            FROM %s t WHERE EXISTS (SELECT FROM pg_catalog.unnest($1[%s:%s]) x WHERE %s) $$,
            id_sql, cells_sql, relation, first, last,
            zeroer._has_cells_sql(relation, 't', 'x.after', zeroer._strings(columns))),
            'UNION ALL'),
        id_sql, cells_sql, first, last)
    FROM jsonb_array_elements(layout -> 'column_sets') columns,
         zeroer._referring_id_sql(relation, zeroer._strings(nullif(layout -> 'key', 'null')),
                                  zeroer._strings(nullif(layout -> 'digested', 'null'))) id_sql,
         zeroer._cells_sql(relation, 't', zeroer._strings(
             jsonb_path_query_array(layout, '$.column_sets[*][*]'))) cells_sql
    GROUP BY id_sql, cells_sql
$function$;

-- Points the referring rows back. Returns the ids that those have now which other entities share.
CREATE OR REPLACE FUNCTION zeroer._point_back(
    merge zeroer._readable_merge, entities bigint[], keep_edits boolean, path text) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = auto AS $function$
DECLARE
    saved zeroer._readable_repointed_row[] := ARRAY(
        SELECT r FROM zeroer._readable_repointed_row r
        WHERE merge_id = merge.merge_id AND (entity_id IN (SELECT unnest(entities))) IS TRUE
        ORDER BY referrer);
    one record;
    steps text[];
    outcomes text[];
    query text;
    row_ids jsonb;
    missed jsonb;
BEGIN
    FOR one IN
        SELECT *, CASE WHEN layout -> 'is_source' = 'true' THEN merge.relation
                       ELSE to_regclass(layout ->> 'table') END AS relation
        FROM (SELECT referrer, min(ordinality) AS first, max(ordinality) AS last
              FROM unnest(saved) WITH ORDINALITY GROUP BY referrer) r,
        LATERAL (SELECT merge.referrers -> referrer) l (layout)
    LOOP
        IF (zeroer._column_names(one.relation) @> zeroer._strings(jsonb_path_query_array(
                jsonb_build_array(one.layout -> 'key', one.layout -> 'digested',
                                  one.layout -> 'column_sets'),
                'strict $.** ? (@.type() == "string")'))) IS NOT TRUE
        THEN
            PERFORM zeroer._refuse_undo(merge.merge_id, format(
                '%s, or a column of it, has been dropped or renamed', one.layout ->> 'table'), true)
            WHERE NOT keep_edits;
            RAISE NOTICE 'the rows of % are not pointed back', one.layout ->> 'table';
            CONTINUE;
        END IF;
        steps := steps || zeroer._point_back_sql(one.referrer, one.relation, one.layout, one.first,
                                                 one.last);
        outcomes := outcomes || format(
            'SELECT %s, row_number, %L, %L::boolean, r.row_id, is_restored '
            'FROM wanted_%1$s FULL JOIN restored_%1$s r USING (row_number)',
            one.referrer, one.relation, jsonb_array_length(one.layout -> 'column_sets') > 1);
    END LOOP;
    IF steps IS NULL THEN
        RETURN '{}';
    END IF;
    query := format($$
        WITH %s, outcome (referrer, row_number, name, may_be_shared, row_id, is_restored) AS (%s)
        SELECT (SELECT jsonb_object_agg(referrer || '/' || row_number, row_id) FROM outcome
                WHERE may_be_shared AND is_restored),
               (SELECT jsonb_object_agg(name, count)
                FROM (SELECT name, count(*) FROM outcome
                      WHERE is_restored IS NOT TRUE GROUP BY 1) m)$$,
        array_to_string(steps, ', '), array_to_string(outcomes, ' UNION ALL '));
    PERFORM set_config('search_path', path, true);
    EXECUTE query INTO row_ids, missed USING saved;
    FOR one IN SELECT * FROM pg_catalog.jsonb_each_text(missed) LOOP
        PERFORM zeroer._refuse_undo(merge.merge_id, pg_catalog.format(
            'of the rows that it repointed in %s, %s have been edited, deleted or hidden since',
            one.key, one.value), true)
        WHERE NOT keep_edits;
        RAISE NOTICE 'rows of % that stay as they are: %', one.key, one.value;
    END LOOP;
    RETURN coalesce(row_ids, '{}');
END $function$;

-- The restored rows as a run would copy them.
CREATE OR REPLACE FUNCTION zeroer._restored_copies(
    source regclass, key text[], source_plan jsonb, members zeroer._merge_row[], path text)
RETURNS jsonb LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC'
SET IntervalStyle = 'postgres' SET extra_float_digits = 1 SET bytea_output = 'hex' AS $$
DECLARE
    parts record := zeroer._record_sql(source_plan);
    query text := format(
        'SELECT jsonb_object_agg(m.record_id, jsonb_build_array(%s, %s)) '
        'FROM pg_catalog.unnest($1) m JOIN %s t ON %s WHERE NOT m.survives',
        parts.line, parts.digest, source, zeroer._has_cells_sql(source, 't', 'm.cells', key));
    copies jsonb;
BEGIN
    PERFORM set_config('search_path', path, true);
    EXECUTE query INTO copies USING members;
    RETURN copies;
EXCEPTION WHEN undefined_column THEN
    RETURN '{}';  -- the task needs a full run, which finds them
END $$;

CREATE OR REPLACE FUNCTION zeroer._undo_merge(
    merge_id bigint, entity_id bigint, keep_edits boolean, path text) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB'
SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    task text := (SELECT m.task FROM zeroer.merges m WHERE m.merge_id = $1);
    wanted bigint;
    merge zeroer._readable_merge;
    key text[];
    entities bigint[];
    obstacle text;
    members zeroer._merge_row[];
    row_ids jsonb;
BEGIN
    IF task IS NULL THEN
        PERFORM zeroer._fail('undefined_object', format('merge %s does not exist', merge_id),
            'zeroer.merges lists the merges of your tasks.');
    END IF;
    wanted := zeroer._task_id(task, 'own');
    PERFORM zeroer._begin_merging(wanted);
    SELECT array_agg(DISTINCT r.entity_id) FILTER (WHERE undone_at IS NULL AND purged_at IS NULL),
           CASE WHEN count(purged_at) > 0 THEN 'has been purged'
                WHEN count(*) > 0 THEN 'has been undone already' ELSE 'has no such entity' END
    INTO entities, obstacle
    FROM zeroer.merged_records r WHERE r.merge_id = $1 AND r.entity_id = coalesce($2, r.entity_id);
    IF entities IS NULL THEN
        PERFORM zeroer._fail('object_not_in_prerequisite_state',
            concat('nothing to undo: merge ', merge_id, ', for entity ' || entity_id || ',', ' ',
                   obstacle),
            'See zeroer.merges and zeroer.merged_records.');
    END IF;
    SELECT * INTO merge FROM zeroer._readable_merge m WHERE m.merge_id = $1;
    IF NOT FOUND THEN
        PERFORM zeroer._fail('insufficient_privilege',
            format('permission denied for the rows that merge %s saved', merge_id),
            'The merged table must exist, and you must be able to SELECT all its columns.');
    END IF;
    key := zeroer._strings(merge.id_space -> 1);

    PERFORM zeroer._merging_step(wanted, 'begin undo', merge_id, entities);
    members := zeroer._rows_to_restore(merge, key, entities, keep_edits, path);
    PERFORM zeroer._restore_rows(merge_id, merge.relation, key, members, path);
    row_ids := zeroer._point_back(merge, entities, keep_edits, path);
    PERFORM zeroer._check_deferred(path);
    PERFORM zeroer._merging_step(wanted, 'finish undo', merge_id, entities, jsonb_build_object(
        'row_ids', row_ids, 'copies', zeroer._restored_copies(
            merge.relation, key, (zeroer._published_result(task)).plan -> 'left', members, path)));
    RETURN cardinality(entities);
EXCEPTION WHEN integrity_constraint_violation OR data_exception THEN
    PERFORM zeroer._fail(SQLSTATE, format('cannot undo merge %s: %s', merge_id, SQLERRM),
        'Undo later merges first, or change the rows or the constraint that stand in the way.');
END $$;

CREATE OR REPLACE FUNCTION zeroer.undo_merge(
    merge_id bigint, entity_id bigint DEFAULT NULL, keep_edits boolean DEFAULT false) RETURNS bigint
LANGUAGE sql
RETURN zeroer._undo_merge(merge_id, entity_id, keep_edits IS TRUE, current_setting('search_path'));

COMMENT ON FUNCTION zeroer.undo_merge IS
    'Restores the rows and references of a merge, or of one of its entities. Returns how many '
    'entities that was.';

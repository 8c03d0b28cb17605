-- Changing the user's tables, as the caller. Nothing is deleted while anything still refers to it.

-- One statement for all tables, because a key and the rows that refer to it must change together.
CREATE OR REPLACE FUNCTION zeroer._repoint_sql(
    source regclass, key text[], refs zeroer._reference[])
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $function$
    SELECT 'WITH ' || string_agg(format($$
        repointed_%1$s AS (
            UPDATE %3$s t SET %4$s
            FROM (SELECT part, place, row_number() OVER (), zeroer._all_cells(after) AS changes,
                         array_agg(entity_id) AS entities, array_agg(before) AS befores
                  FROM (SELECT entity_id, part, place, zeroer._all_cells(before) AS before,
                               zeroer._all_cells(after) AS after
                        FROM (%2$s) r GROUP BY part, place, entity_id) r
                  GROUP BY part, place) x
            WHERE t.tableoid = x.part AND t.ctid = x.place
            RETURNING x.row_number, x.entities, x.befores, %5$s AS row_id, %6$s AS cells
        ), saved_%1$s AS (
            INSERT INTO zeroer._new_repointed_row
            SELECT $2, entity_id, %1$s, row_number, row_id, before,
                   zeroer._some_cells(cells, ARRAY(SELECT jsonb_object_keys(before)))
            FROM repointed_%1$s, unnest(entities, befores) e (entity_id, before)
        ) $$,
        referrer, rows_sql, relation, zeroer._assignments_sql(relation, 'x.changes', movable),
        zeroer._referring_id_sql(relation, row_key, zeroer._column_names(relation)),
        zeroer._cells_sql(relation, 't', zeroer._strings(
            jsonb_path_query_array(column_sets, '$[*][*]')))), ', ') || 'SELECT'
    FROM zeroer._referrers(source, key, refs) WHERE cardinality(movable) > 0
$function$;

-- A date, a time or a decimal is rounded to fit its column, and could then refer to a third row.
CREATE OR REPLACE FUNCTION zeroer._check_rounding_sql(
    source regclass, key text[], refs zeroer._reference[]) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT string_agg(format(
        'SELECT zeroer._fail(''data_exception'', %L, '''') FROM (%s) r '
        'WHERE (after ->> %L)::%s::pg_catalog.text::%s <> (after ->> %3$L)::%5$s',
        format('column %I of %s cannot hold the survivor''s key exactly', name, r.relation),
        zeroer._referring_rows_sql(source, key, r), name, format_type(b.atttypid, b.atttypmod),
        format_type(a.atttypid, a.atttypmod)), ' UNION ALL ')
    FROM unnest(refs) r, unnest(r.columns, r.targets) c (name, target), pg_attribute a,
         pg_attribute b, zeroer._base_type(b.atttypid) type
    WHERE (a.attrelid, a.attname, b.attrelid, b.attname) = (source, target, r.relation, name)
      AND (a.atttypid, a.atttypmod) <> (b.atttypid, b.atttypmod)
      AND (type.typcategory = 'D' OR type.oid = ANY ('{numeric,float4,float8}'::regtype[]))
$$;

-- A trigger or a policy may have kept a row from changing, and a cascade would then take it.
CREATE OR REPLACE FUNCTION zeroer._check_repointed_sql(
    source regclass, key text[], refs zeroer._reference[]) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT string_agg(format(
        'SELECT zeroer._fail(''foreign_key_violation'', %L, '''') FROM (%s) r',
        format('a trigger or a policy keeps rows of %s from being repointed', relation), rows_sql),
        ' UNION ALL ')
    FROM zeroer._referrers(source, key, refs)
$$;

-- A removed row is saved whole. Of a survivor, what has changed is, also if a trigger changed it.
CREATE OR REPLACE FUNCTION zeroer._save_rows(
    merge_id bigint, key text[], generated text[], earlier zeroer._merge_row[],
    later zeroer._merge_row[]) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    INSERT INTO zeroer._new_saved_row
    SELECT merge_id, entity_id, e.record_id, l.record_id,
           CASE WHEN e.survives THEN zeroer._some_cells(e.cells, changed) ELSE e.cells END,
           CASE WHEN e.survives THEN zeroer._some_cells(l.cells, changed) END
    FROM unnest(earlier) e JOIN unnest(later) l USING (entity_id),
    LATERAL (SELECT key || ARRAY(SELECT name FROM jsonb_each(e.cells - generated) c (name, cell)
                                 WHERE e.survives AND cell <> l.cells -> name) OFFSET 0) c (changed)
    WHERE l.survives;
$$;

CREATE OR REPLACE FUNCTION zeroer._apply_merge(
    merge_id bigint, source regclass, key text[], refs zeroer._reference[],
    members zeroer._merge_row[], path text) RETURNS void
LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $function$
DECLARE
    generated text[] := zeroer._except(zeroer._generated_columns(source), key);
    earlier zeroer._merge_row[];
    later zeroer._merge_row[];
BEGIN
    PERFORM zeroer._write_rows(statement, members, path, merge_id)
    FROM unnest(ARRAY[zeroer._check_rounding_sql(source, key, refs),
                      zeroer._repoint_sql(source, key, refs),
                      zeroer._check_repointed_sql(source, key, refs)]) statement
    WHERE statement IS NOT NULL;

    earlier := zeroer._present_rows(source, key, members, path);
    -- A reference that a survivor takes from another row may just have been repointed there.
    IF EXISTS (SELECT FROM unnest(members) WHERE lenders IS NOT NULL) THEN
        members := ARRAY(
            SELECT ROW(entity_id, record_id, survives, cells, survivor_key,
                       changes || coalesce((SELECT jsonb_object_agg(name, cells_of -> id -> name)
                                            FROM jsonb_each_text(lenders) l (name, id)), '{}'),
                       lenders)::zeroer._merge_row
            FROM (SELECT *, jsonb_object_agg(record_id, cells) OVER (PARTITION BY entity_id)
                  FROM unnest(earlier)) m (entity_id, record_id, survives, cells, survivor_key,
                                           changes, lenders, cells_of));
    END IF;
    -- The deleting frees unique values for the survivors, and foreign keys are checked after both.
    PERFORM zeroer._write_rows(format($$
        WITH removed AS (
            DELETE FROM %s t USING pg_catalog.unnest($1) m WHERE NOT m.survives AND %s
            RETURNING true
        ), changed AS (%s)
        SELECT zeroer._fail('triggered_action_exception',
                            'a trigger or a policy keeps a row from being deleted or changed', '')
        WHERE (SELECT count(*) FROM removed) + (SELECT count(*) FROM changed) <> %s $$,
        source, zeroer._has_cells_sql(source, 't', 'm.cells', key),
        zeroer._change_rows_sql(source, key, zeroer._changed_columns(members),
                                '(SELECT count(*) FROM removed) >= 0'),
        (SELECT count(*) FROM unnest(members)
         WHERE NOT survives OR changes <> '{}')), members, path);
    later := zeroer._present_rows(source, key, members, path);
    PERFORM zeroer._fail('triggered_action_exception',
        format('a trigger, a policy or a foreign key %s row %s',
               CASE WHEN survives THEN 'removes or hides' ELSE 'brings back' END, record_id), '')
    FROM unnest(later) WHERE survives <> (cells IS NOT NULL);

    PERFORM zeroer._save_rows(merge_id, key, generated, earlier, later);
    PERFORM zeroer._check_deferred(path);
END $function$;

-- Merges the entities and returns NULL, or changes nothing and returns why they were refused.
CREATE OR REPLACE FUNCTION zeroer._try_merge(
    merge_id bigint, source regclass, key text[], refs zeroer._reference[],
    members zeroer._merge_row[], path text) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM zeroer._apply_merge(merge_id, source, key, refs, members, path);
    RETURN NULL;
EXCEPTION WHEN integrity_constraint_violation OR data_exception OR raise_exception
    OR triggered_action_exception OR triggered_data_change_violation
THEN
    RETURN SQLERRM;
END $$;

-- The entities that a constraint or a trigger refuses, found by halving those that fail together.
-- It merges the others, which the caller must roll back.
CREATE OR REPLACE FUNCTION zeroer._refused_entities(
    merge_id bigint, source regclass, key text[], refs zeroer._reference[],
    members zeroer._merge_row[], path text, failure text) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entities bigint[] := ARRAY(SELECT DISTINCT entity_id FROM unnest(members) ORDER BY 1);
    half zeroer._merge_row[];
    reasons jsonb := '{}';
BEGIN
    IF cardinality(entities) = 1 THEN
        RETURN jsonb_build_object(entities[1], failure);
    END IF;
    FOR half IN
        SELECT array_agg(m) FROM unnest(members) m
        GROUP BY entity_id > entities[cardinality(entities) / 2] ORDER BY min(entity_id)
    LOOP
        failure := zeroer._try_merge(merge_id, source, key, refs, half, path);
        IF failure IS NOT NULL THEN
            reasons := reasons
                || zeroer._refused_entities(merge_id, source, key, refs, half, path, failure);
        END IF;
    END LOOP;
    RETURN reasons;
END $$;

CREATE OR REPLACE FUNCTION zeroer._without_entities(members zeroer._merge_row[], reasons jsonb)
RETURNS zeroer._merge_row[] LANGUAGE sql IMMUTABLE
RETURN CASE reasons WHEN '{}' THEN members
            ELSE ARRAY(SELECT m FROM unnest(members) m WHERE NOT reasons ? entity_id::text) END;

-- Merges all the entities that can be, in one pass, which is what undo_merge reverses. Returns why
-- each of the others was refused, and no id if that was all of them.
CREATE OR REPLACE FUNCTION zeroer._merge_rows(
    task_id bigint, source regclass, key text[], refs zeroer._reference[],
    members zeroer._merge_row[], path text, OUT merge_id bigint, OUT reasons jsonb)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    failure text;
BEGIN
    reasons := '{}';
    merge_id := zeroer._merging_step(task_id, 'open', details => (
        SELECT coalesce(jsonb_agg(jsonb_build_object(
            'table', zeroer._qualified_name(relation), 'is_source', relation = source,
            'key', row_key, 'column_sets', column_sets, 'movable', movable,
            'digested', CASE WHEN row_key IS NULL THEN zeroer._column_names(relation) END)
            ORDER BY referrer), '[]')
        FROM zeroer._referrers(source, key, refs)));
    failure := zeroer._try_merge(merge_id, source, key, refs, members, path);
    IF failure IS NOT NULL THEN
        RAISE NOTICE 'looking for the entities to skip, since %', failure;
        BEGIN
            reasons := zeroer._refused_entities(merge_id, source, key, refs, members, path,
                                                failure);
            RAISE SQLSTATE 'ZE002';
        EXCEPTION WHEN SQLSTATE 'ZE002' THEN
            members := zeroer._without_entities(members, reasons);
        END;
        IF cardinality(members) = 0 THEN
            RAISE SQLSTATE 'ZE002';
        END IF;
        PERFORM zeroer._apply_merge(merge_id, source, key, refs, members, path);
    END IF;
    PERFORM zeroer._merging_step(task_id, 'close', merge_id);
EXCEPTION WHEN SQLSTATE 'ZE002' THEN
    merge_id := NULL;
END $$;

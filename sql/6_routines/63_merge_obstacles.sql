-- What stands in the way of a merge, or of one entity's, as far as reading can tell.

-- Raises for a table whose rows cannot be merged at all.
CREATE OR REPLACE FUNCTION zeroer._check_mergeable(
    declared zeroer._task, result zeroer._published, source regclass) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF result.right_side <> 'l' OR zeroer._is_stack_view(source) THEN
        PERFORM zeroer._fail('feature_not_supported',
            format('task %L links tables, and only the rows of one table can be merged',
                   result.task),
            'Build a merged table with zeroer.golden_records.');
    ELSIF (result.plan #>> '{id_space,0}')::integer <> declared.lineage OR EXISTS (
        SELECT FROM zeroer._copied_source s WHERE s.run_id = result.run_id AND s.relation <> source)
    THEN
        PERFORM zeroer._fail('object_not_in_prerequisite_state',
            format('task %L has no result yet for the table that it now has', result.task),
            'Start a run with zeroer.run.');
    END IF;
    PERFORM zeroer._check_is_table(source);
    PERFORM zeroer._fail('feature_not_supported',
        format('%s inherits from %s, so its rows could not be restored', inhrelid::regclass,
               source),
        'Merge a table that no other inherits from. Partitions are no obstacle.')
    FROM pg_inherits JOIN pg_class c ON c.oid = inhrelid
    WHERE inhparent = source AND NOT relispartition;
END $$;

-- Why a merge with these references is refused as a whole. A preview only warns of them.
CREATE OR REPLACE FUNCTION zeroer._merge_refusals(
    result zeroer._published, source regclass, refs zeroer._reference[], allow_low_trust boolean)
RETURNS TABLE (code text, message text, hint text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'object_not_in_prerequisite_state',
           format('the trust in run %s of task %L is low', run_id, task),
           'Review or teach the task first, or add allow_low_trust => true.'
    FROM zeroer.runs
    WHERE task_id = result.task_id AND run_id = result.last_full_run_id AND trust = 'low'
      AND allow_low_trust IS NOT TRUE
    UNION ALL
    SELECT 'insufficient_privilege', format('permission denied to delete from %s', source),
           format('Ask for GRANT INSERT, UPDATE, DELETE ON %s TO %I.', source, current_user)
    WHERE NOT has_table_privilege(source, 'DELETE')
    UNION ALL
    SELECT DISTINCT 'insufficient_privilege', format('permission denied to update %s', relation),
           format('Ask for GRANT UPDATE ON %s TO %I.', relation, current_user)
    FROM (SELECT relation, unnest(columns) FROM unnest(refs) UNION SELECT source, NULL)
        c (relation, name)
    WHERE NOT coalesce(has_column_privilege(relation, name, 'UPDATE'),
                       has_any_column_privilege(relation, 'UPDATE'))
    UNION ALL
    SELECT DISTINCT 'insufficient_privilege',
           format('row security may hide rows of %s, which the merge would %s', relation,
                  CASE WHEN is_constraint THEN 'delete or empty' ELSE 'leave behind' END),
           'Merge as a role that sees all its rows, or give it a foreign key with NO ACTION.'
    FROM unnest(refs) WHERE NOT is_restricting AND row_security_active(relation)
$$;

-- The entities with a row that is not as the last run or refresh saw it, given their present rows.
CREATE OR REPLACE FUNCTION zeroer._changed_entities(
    result zeroer._published, source regclass, entity_ids bigint[], members zeroer._merge_row[],
    path text)
RETURNS TABLE (entity_id bigint, reason text)
LANGUAGE sql SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    SELECT entity_id, min(format(
        CASE WHEN copies IS NULL THEN 'row %s is gone, or you may not see or change it'
             WHEN copies > 1 THEN 'several rows have the key %s'
             ELSE 'row %s has changed since the run' END, record_id))
    FROM zeroer.entities e JOIN unnest(entity_ids) entity_id USING (entity_id)
    LEFT JOIN (SELECT record_id, count(*) AS copies FROM unnest(members) GROUP BY 1) m
        USING (record_id)
    LEFT JOIN unnest(zeroer._ids_on('l', zeroer._differing_nodes(
        result.run_id, 'left', jsonb_set(result.plan, '{left,table}',
                                         to_jsonb(zeroer._qualified_name($2))), path))) differing
        ON differing = record_id
    WHERE e.task_id = result.task_id AND (copies IS DISTINCT FROM 1 OR differing IS NOT NULL)
    GROUP BY entity_id
$$;

-- How many rows refer to each entity's removed rows in this way, and why they cannot be repointed.
CREATE OR REPLACE FUNCTION zeroer._count_referring_rows(
    source regclass, key text[], reference zeroer._reference, members zeroer._merge_row[],
    locking boolean, path text)
RETURNS TABLE (entity_id bigint, referring bigint, reason text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $function$
DECLARE
    query text := format($$
        SELECT entity_id, count(*), min(CASE
            WHEN jsonb_strip_nulls(after) <> after THEN %L
            WHEN before - $2 <> after - $2 THEN %L END)
        FROM (%s %s) r GROUP BY entity_id $$,
        format('rows of %s refer to %s, where the survivor has NULL', reference.relation,
               array_to_string(reference.targets, ', ')),
        format('rows of %s would need another %s, which is generated or part of another key',
               reference.relation, array_to_string(reference.fixed, ', ')),
        zeroer._referring_rows_sql(source, key, reference),
        CASE WHEN locking THEN 'FOR NO KEY UPDATE OF t' END);
    movable text[] := zeroer._except(reference.columns, reference.fixed);
BEGIN
    PERFORM set_config('search_path', path, true);
    RETURN QUERY EXECUTE query USING members, movable;
END $function$;

-- For each unique index and check on these columns, a query for the entities that would break it.
-- `changed` has the rows as they would be, and `touched` says where they are now.
CREATE OR REPLACE FUNCTION zeroer._violation_queries(relation regclass, columns text[])
RETURNS SETOF text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $function$
    SELECT format($$
        (WITH wanted AS (SELECT zeroer_entities, %1$s FROM changed WHERE %2$s)
         SELECT zeroer_entities, %3$L
         FROM (SELECT *, count(*) OVER (PARTITION BY %4$s) FROM wanted n WHERE %5$s) w
         WHERE count > 1
         UNION ALL
         SELECT zeroer_entities, %3$L
         FROM wanted n JOIN (SELECT tableoid AS part, ctid AS place, %1$s FROM %6$s WHERE %2$s) o
           ON %7$s
         WHERE NOT EXISTS (SELECT FROM touched x WHERE x.part = o.part AND x.place = o.place)) $$,
        string_agg(format('%s AS k%s', pg_get_indexdef(indexrelid, k, false), k), ', '),
        coalesce(min(pg_get_expr(indpred, indrelid)), 'true'),
        format('rows of %s would collide in the unique index %I', relation, relname),
        string_agg('k' || k, ', '),
        CASE WHEN indnullsnotdistinct THEN 'true'
             ELSE format('num_nulls(%s) = 0', string_agg('k' || k, ', ')) END,
        relation,
        string_agg(format(CASE WHEN indnullsnotdistinct THEN 'ARRAY[n.k%s] = ARRAY[o.k%1$s]'
                               ELSE 'n.k%s = o.k%1$s' END, k), ' AND '))
    FROM pg_index JOIN pg_class c ON c.oid = indexrelid, generate_series(1, indnkeyatts) k
    WHERE indrelid = relation AND indisunique AND indisready
      AND columns && zeroer._column_names(relation, indkey::smallint[] || ARRAY(
          SELECT refobjsubid::smallint FROM pg_depend
          WHERE classid = 'pg_class'::regclass AND objid = indexrelid AND refobjid = indrelid))
    GROUP BY indexrelid, relname, indnullsnotdistinct
    UNION ALL
    SELECT format('SELECT zeroer_entities, %L FROM changed WHERE NOT (%s)',
                  format('a row of %s would break the check %I', relation, conname),
                  pg_get_expr(conbin, conrelid))
    FROM pg_constraint
    WHERE conrelid = relation AND contype = 'c' AND 0 < ALL (conkey)
      AND columns && zeroer._column_names(relation, conkey)
      AND coalesce((to_jsonb(pg_constraint) -> 'conenforced')::boolean, true)
$function$;

-- The entities whose changes to a table would break a unique index or a check. `touched_sql` gives
-- each row's entities, where it is, and its changes, which are NULL if it is removed.
CREATE OR REPLACE FUNCTION zeroer._violations(
    relation regclass, columns text[], touched_sql text, members zeroer._merge_row[], path text)
RETURNS TABLE (entity_id bigint, reason text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_nestloop = on AS $function$
DECLARE
    few_rows CONSTANT integer := 1000;
    queries text := (
        SELECT string_agg(one, ' UNION ALL ')
        FROM zeroer._violation_queries(relation, columns || ARRAY(
            SELECT attname::text COLLATE "default" FROM pg_attribute
            WHERE attrelid = relation AND attgenerated <> '')) one);
    query text;
BEGIN
    IF queries IS NULL OR cardinality(columns) = 0 THEN
        RETURN;
    END IF;
    SELECT format($$
        WITH touched AS MATERIALIZED (%s), changed AS NOT MATERIALIZED (
            SELECT zeroer_entities, %s
            FROM (SELECT x.entities AS zeroer_entities, %s
                  FROM touched x JOIN %s t ON t.tableoid = x.part AND t.ctid = x.place
                  WHERE x.changes <> '{}') t)
        SELECT entity_id, min(reason)
        FROM (%s) v (entities, reason), pg_catalog.unnest(entities) entity_id GROUP BY 1 $$,
        touched_sql,
        string_agg(format('%s AS %I', coalesce(pg_get_expr(adbin, adrelid), quote_ident(attname)),
                          attname), ', '),
        string_agg(format('%s AS %I', CASE WHEN attname = ANY (columns)
            THEN zeroer._changed_value_sql(relation, 'x.changes', attname)
            ELSE format('t.%I', attname) END, attname), ', '),
        relation, queries)
    INTO query
    FROM pg_attribute
    LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum AND attgenerated <> ''
    WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped;
    -- The planner expects hardly any row from these joins, and would loop over all for each.
    PERFORM set_config('enable_nestloop', (cardinality(members) <= few_rows)::text, true),
            set_config('search_path', path, true);
    RETURN QUERY EXECUTE query USING members;
EXCEPTION WHEN data_exception THEN
    RETURN;  -- such as a sum that overflows: the merge itself finds whose it is
END $function$;

CREATE OR REPLACE FUNCTION zeroer._merge_violations(
    source regclass, key text[], refs zeroer._reference[], members zeroer._merge_row[], path text)
RETURNS TABLE (entity_id bigint, reason text)
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $function$
    SELECT v.*
    FROM zeroer._referrers(source, key, refs), zeroer._violations(relation, movable, format($$
        SELECT array_agg(entity_id) AS entities, part, place, zeroer._all_cells(after) AS changes
        FROM (%s) r GROUP BY part, place $$, rows_sql), members, path) v
    UNION ALL
    SELECT * FROM zeroer._violations(source, zeroer._changed_columns(members), format($$
        SELECT ARRAY[m.entity_id] AS entities, t.tableoid AS part, t.ctid AS place, m.changes
        FROM pg_catalog.unnest($1) m JOIN %s t ON %s WHERE NOT m.survives OR m.changes <> '{}' $$,
        source, zeroer._has_cells_sql(source, 't', 'm.cells', key)), members, path)
$function$;

-- PostgreSQL checks a foreign key once for each deleted row, by reading the whole table if it must.
CREATE OR REPLACE FUNCTION zeroer._warn_of_missing_indexes(refs zeroer._reference[], removed bigint)
RETURNS void LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    rows_in_some_seconds CONSTANT double precision := 1e8;
    slow zeroer._reference;
BEGIN
    FOR slow IN
        SELECT r.* FROM unnest(refs) r JOIN pg_class c ON c.oid = r.relation
        WHERE operators IS NOT NULL AND reltuples * removed > rows_in_some_seconds AND NOT EXISTS (
            SELECT FROM pg_index WHERE indrelid = r.relation
              AND zeroer._column_names(indrelid, ARRAY[indkey[0]]) && r.columns)
    LOOP
        RAISE WARNING '% has no index on (%), and is read once for each of the % removed rows',
            slow.relation, array_to_string(slow.columns, ', '), removed
            USING HINT = 'Create that index before the merge.';
    END LOOP;
END $$;

-- A verdict goes on teaching without its rows only once a run has seen them.
CREATE OR REPLACE FUNCTION zeroer._warn_of_unlearnt_answers(
    result zeroer._published, members zeroer._merge_row[])
RETURNS void LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    unlearnt bigint := (
        WITH removed AS (SELECT record_id FROM unnest(members) WHERE NOT survives)
        SELECT count(*) FROM zeroer.verdicts
        WHERE task_id = result.task_id AND purpose = 'teach'
          AND decided_at > (SELECT started_at FROM zeroer.runs
                            WHERE task_id = result.task_id AND run_id = result.last_full_run_id)
          AND (left_id IN (TABLE removed) OR right_id IN (TABLE removed)));
BEGIN
    IF unlearnt > 0 THEN
        RAISE WARNING 'some answers (%) are on rows to be removed, and have taught nothing yet',
            unlearnt USING HINT = 'Call zeroer.learn before the merge.';
    END IF;
END $$;

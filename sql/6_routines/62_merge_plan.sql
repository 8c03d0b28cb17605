-- What a merge would do to each entity: which row survives, and which values it takes.

-- All the rows of these entities, and with `locking` locked so that nothing new can refer to them.
CREATE OR REPLACE FUNCTION zeroer._entity_rows(
    task_id bigint, source regclass, key text[], entity_ids bigint[], locking boolean, path text)
RETURNS zeroer._merge_row[] LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $function$
DECLARE
    query text := format($$
        SELECT ARRAY(
            SELECT ROW(e.entity_id, e.record_id, NULL, %s, NULL, NULL, NULL)::zeroer._merge_row
            FROM %s t
            JOIN (SELECT entity_id, record_id FROM zeroer.entities
                  JOIN pg_catalog.unnest($2) entity_id USING (entity_id) WHERE task_id = $1) e
              ON e.record_id = %s %s) $$,
        zeroer._cells_sql(source, 't', zeroer._column_names(source)), source,
        zeroer._row_id_sql(source, 't', key), CASE WHEN locking THEN 'FOR UPDATE OF t' END);
    members zeroer._merge_row[];
BEGIN
    PERFORM set_config('search_path', path, true);
    EXECUTE query INTO members USING task_id, entity_ids;
    RETURN members;
END $function$;

-- A golden sum or list as the text of a column's value.
CREATE OR REPLACE FUNCTION zeroer._combined_text(value jsonb, is_array boolean, is_json boolean)
RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE WHEN jsonb_typeof(value) <> 'array' OR is_json THEN value::text
            WHEN is_array THEN zeroer._strings(value)::text
            ELSE array_to_string(zeroer._strings(value), '; ') END;

-- The columns that identify a row stay as the survivor has them. So do those that something refers
-- to, or that such a column is generated from, unless they are NULL there.
CREATE OR REPLACE FUNCTION zeroer._kept_columns(
    source regclass, key text[], refs zeroer._reference[], OUT always text[],
    OUT unless_null text[])
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH identifying (name) AS (
        SELECT unnest(key || zeroer._primary_key(source))
        UNION ALL
        SELECT unnest(targets) FROM unnest(refs)
    )
    SELECT key || zeroer._primary_key(source) || zeroer._generated_columns(source)
           || ARRAY(SELECT name FROM zeroer._source_columns(source, key, NULL)
                    WHERE reason = 'surrogate id')
           || zeroer._column_names(source, ARRAY(
               SELECT d.refobjsubid::smallint
               FROM pg_attribute a
               JOIN pg_attrdef e ON e.adrelid = a.attrelid AND e.adnum = a.attnum
               JOIN pg_depend d ON d.classid = 'pg_attrdef'::regclass AND d.objid = e.oid
                   AND d.refclassid = 'pg_class'::regclass AND d.refobjid = source
               WHERE a.attrelid = source AND a.attgenerated <> ''
                 AND a.attname IN (SELECT name FROM identifying))),
           ARRAY(SELECT name FROM identifying)
$$;

-- The rows with their survivors marked, and given the golden values that they do not have yet.
CREATE OR REPLACE FUNCTION zeroer._with_golden_values(
    task text, order_by text, source regclass, key text[], refs zeroer._reference[],
    members zeroer._merge_row[], path text) RETURNS zeroer._merge_row[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
DECLARE
    kept record := zeroer._kept_columns(source, key, refs);
    combined jsonb;
BEGIN
    SELECT coalesce(jsonb_object_agg(columns[1], ARRAY[
               type.typcategory = 'A', type.oid IN ('json'::regtype, 'jsonb'::regtype)]), '{}'),
           count(CASE WHEN rule = 'all' AND type.typcategory NOT IN ('A', 'S')
                           AND type.oid NOT IN ('json'::regtype, 'jsonb'::regtype)
                      THEN zeroer._refuse_survivorship(
                          format('column "%s" has the rule "all" and cannot hold a list',
                                 columns[1]),
                          'A merge needs an array, JSON or text there.')::text END)
    INTO combined
    FROM zeroer._column_rules(zeroer._task_with_result(task), order_by),
         zeroer._column_type(source, columns[1]) type
    WHERE rule IN ('sum', 'all');

    RETURN ARRAY(
        WITH entity AS (
            SELECT entity_id, jsonb_object_agg(record_id, cells) AS cells_of
            FROM unnest(members) GROUP BY entity_id
        ), planned AS MATERIALIZED (
            SELECT entity_id, survivor_id, zeroer._some_cells(own, key) AS survivor_key, (
                SELECT coalesce(jsonb_object_agg(name, golden), '{}')
                FROM jsonb_each_text(own) c (name, present),
                LATERAL (SELECT CASE
                    WHEN NOT combined ? name THEN cells_of -> (origins -> name ->> 1) ->> name
                    WHEN origins ? name THEN zeroer._combined_text(
                        record -> name, (combined -> name -> 0)::boolean,
                        (combined -> name -> 1)::boolean) END) v (golden)
                WHERE golden IS DISTINCT FROM present AND name <> ALL (kept.always)
                  AND (present IS NULL OR name <> ALL (kept.unless_null))
                  -- Blank text is not worth a change, but a part of another row's address is.
                  AND (golden IS NOT NULL OR present ~ '\S')) AS changes
            FROM zeroer._golden_rows(task, order_by, true,
                                     ARRAY(SELECT DISTINCT entity_id FROM unnest(members)), path)
            JOIN entity USING (entity_id),
            LATERAL (SELECT origins -> key[1] ->> 1) s (survivor_id),
            LATERAL (SELECT cells_of -> survivor_id) o (own)
        )
        SELECT ROW(entity_id, record_id, record_id = survivor_id, cells, p.survivor_key,
                   CASE WHEN record_id = survivor_id THEN p.changes END, NULL)::zeroer._merge_row
        FROM unnest(members) JOIN planned p USING (entity_id));
END $$;

-- The columns of one foreign key come from one row, or they might refer to a row that none of them
-- meant. With `targets`, the key leads to the same table, and then not to the entity itself.
CREATE OR REPLACE FUNCTION zeroer._with_whole_reference(
    members zeroer._merge_row[], columns text[], targets text[], kept text[], is_required boolean)
RETURNS zeroer._merge_row[] LANGUAGE sql STABLE
SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH member AS (
        SELECT entity_id, record_id, survives, zeroer._some_cells(cells, columns) AS own,
               zeroer._some_cells(cells || changes, columns) AS golden,
               (SELECT jsonb_object_agg(name, cells -> target) FROM unnest(columns, targets)
                    c (name, target) WHERE targets IS NOT NULL) AS address
        FROM unnest(members)
    ), lender AS (
        SELECT DISTINCT ON (s.entity_id) s.entity_id, m.record_id, m.own
        FROM member s JOIN member m USING (entity_id)
        WHERE s.survives
          AND m.own - zeroer._except(columns, kept) = s.own - zeroer._except(columns, kept)
          AND NOT EXISTS (SELECT FROM member o
                          WHERE o.entity_id = m.entity_id AND o.address = m.own
                            AND NOT (o.survives AND m.survives))
        ORDER BY s.entity_id, m.own <> s.golden, jsonb_strip_nulls(m.own) <> m.own,
                 NOT m.survives, m.record_id
    ), chosen AS (
        SELECT s.entity_id, s.own AS present, l.record_id AS lender_id,
               coalesce(l.own, CASE WHEN is_required THEN s.address
                                    ELSE zeroer._some_cells('{}', columns) END) - kept AS wanted
        FROM member s LEFT JOIN lender l USING (entity_id) WHERE s.survives
    )
    SELECT ARRAY(
        SELECT ROW(entity_id, record_id, survives, cells, survivor_key,
                   CASE WHEN present @> wanted THEN changes - columns
                        ELSE changes - columns || wanted END,
                   CASE WHEN survives AND targets IS NOT NULL AND lender_id IS NOT NULL
                             AND NOT present @> wanted
                        THEN coalesce(lenders, '{}') || (SELECT jsonb_object_agg(name, lender_id)
                                                         FROM jsonb_object_keys(wanted) name)
                        ELSE lenders END)::zeroer._merge_row
        FROM unnest(members) JOIN chosen USING (entity_id))
$$;

-- The rows as the merge needs them, with no more cells than their key and those that change. A
-- custom plan would hold several copies of them all.
CREATE OR REPLACE FUNCTION zeroer._plan_merge(
    task text, order_by text, source regclass, key text[], refs zeroer._reference[],
    members zeroer._merge_row[], path text) RETURNS zeroer._merge_row[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan SET work_mem = '16MB' AS $$
DECLARE
    kept record := zeroer._kept_columns(source, key, refs);
    own record;
BEGIN
    members := zeroer._with_golden_values(task, order_by, source, key, refs, members, path);
    FOR own IN
        SELECT columns, NULL AS targets FROM zeroer._foreign_keys()
        WHERE relation = ANY (zeroer._table_and_parents(source)) AND cardinality(columns) > 1
          AND target <> source
        UNION ALL
        SELECT columns, targets FROM unnest(refs) WHERE relation = source
    LOOP
        members := zeroer._with_whole_reference(
            members, own.columns, own.targets, kept.always || kept.unless_null,
            EXISTS (SELECT FROM pg_attribute
                    WHERE attrelid = source AND attnotnull AND attname = ANY (own.columns)
                      AND attname <> ALL (kept.always || kept.unless_null)));
    END LOOP;
    RETURN ARRAY(
        SELECT ROW(entity_id, record_id, survives,
                   zeroer._some_cells(cells, key || ARRAY(SELECT jsonb_object_keys(changes))),
                   survivor_key, changes, lenders)::zeroer._merge_row
        FROM unnest(members) ORDER BY entity_id, NOT survives, length(record_id), record_id);
END $$;

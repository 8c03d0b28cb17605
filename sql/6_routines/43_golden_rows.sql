-- Golden records from the tables themselves, with the row that each value came from.

CREATE OR REPLACE FUNCTION zeroer._column_rules(declared zeroer.tasks, order_by text)
RETURNS TABLE (columns text[], rule text, ordering text, is_named boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM zeroer._survivorship_rules(
        declared.options -> 'survivorship', zeroer._merged_names(declared),
        ARRAY(SELECT name FROM zeroer._merged_columns_of(declared) WHERE is_key), order_by)
$$;

-- The sum of an entity's values, or a list of the distinct ones, in which lists give their items.
CREATE OR REPLACE FUNCTION zeroer._combined_value(name text, rule text, given jsonb) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF rule = 'all' THEN
        RETURN (SELECT coalesce(jsonb_agg(item ORDER BY first), '[]')
                FROM (SELECT item, min(place) AS first
                      FROM jsonb_path_query(given, 'lax $[*][*]') WITH ORDINALITY i (item, place)
                      GROUP BY item) items);
    ELSIF given @? 'strict $[*] ? (@.type() != "number")' THEN
        PERFORM zeroer._refuse_survivorship(
            format('column "%s" has the rule "sum" and a value that is no number', name),
            'Give it another rule.');
    END IF;
    RETURN (SELECT to_jsonb(sum(value::numeric)) FROM jsonb_array_elements(given));
END $$;

-- `origins` has, for each column with a value, the source and id of the record that gave it; for a
-- sum or a list, those of each record that went into it, end to end. A row that stands alone
-- may have its own in place of that object.
CREATE OR REPLACE FUNCTION zeroer._golden_rows(
    task text, order_by text, all_columns boolean, entity_ids bigint[] DEFAULT NULL,
    path text DEFAULT current_setting('search_path'))
RETURNS TABLE (entity_id bigint, size bigint, record jsonb, origins jsonb)
LANGUAGE sql STABLE
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '16MB' SET enable_mergejoin = off
AS $$
    WITH declared AS MATERIALIZED (
        SELECT zeroer._task_with_result(task) AS task
    ), choice AS MATERIALIZED (
        SELECT r.*, row_number() OVER () AS choice, rule IN ('sum', 'all') AS is_combined,
               CASE WHEN ordering IS NOT NULL THEN dense_rank() OVER (ORDER BY ordering) END AS way
        FROM declared d, zeroer._column_rules(d.task, order_by) r
        WHERE all_columns OR is_named OR rule = 'key' AND (d.task).options ? 'survivorship'
           OR columns && ARRAY(SELECT name FROM zeroer._merged_columns_of(d.task) WHERE is_compared)
    ), ranked AS MATERIALIZED (
        SELECT * FROM zeroer._ranked_rows(
            (SELECT d.task FROM declared d), ARRAY(SELECT unnest(columns) FROM choice), order_by,
            ARRAY(SELECT min(ordering) FROM choice WHERE way > 0 GROUP BY way ORDER BY way),
            entity_ids, path)
    ), merged AS NOT MATERIALIZED (
        -- A row that stands alone is its own golden record, unless a value must become a list.
        SELECT * FROM ranked WHERE size > 1 OR EXISTS (SELECT FROM choice WHERE rule = 'all')
    ), offered AS (
        SELECT entity_id, choice, rule, spelling, count(*) AS votes, min(place) AS place,
               CASE WHEN rule IN ('key', 'survivor') THEN place ELSE ranks[way] END AS rank
        FROM merged, choice,
        LATERAL (SELECT CASE cardinality(columns) WHEN 1 THEN record ->> columns[1] ELSE (
                            SELECT string_agg(coalesce(record ->> name, ''), chr(31))
                            FROM unnest(columns) name HAVING count(record ->> name) > 0)
                        END COLLATE "C") s (spelling)
        WHERE NOT is_combined AND (place = 1 OR rule <> 'survivor' AND spelling IS NOT NULL)
        GROUP BY entity_id, choice, rule, spelling, rank
    ), picked AS (
        -- To the least and the greatest, 99999 is a number and infinity a date.
        SELECT DISTINCT ON (entity_id, choice) entity_id, choice, place FROM offered
        ORDER BY entity_id, choice, spelling IS NULL,
                 CASE WHEN rule = 'key' THEN false
                      WHEN rule IN ('least', 'greatest') AND spelling ~* '\d|infinity' THEN false
                      ELSE zeroer._is_placeholder(spelling) END,
                 rank, votes DESC, length(spelling) DESC, spelling
    ), chosen AS (
        SELECT entity_id, size, name, record -> name AS value,
               jsonb_build_array(source, record_id) AS origin
        FROM (SELECT entity_id, place, unnest(columns) AS name
              FROM picked JOIN choice USING (choice)) p
        JOIN merged USING (entity_id, place)
        UNION ALL
        SELECT entity_id, size, columns[1],
               zeroer._combined_value(columns[1], rule, jsonb_agg(given ORDER BY place)
                                                        FILTER (WHERE given <> 'null')),
               jsonb_path_query_array(jsonb_agg(ARRAY[source, record_id] ORDER BY place)
                                      FILTER (WHERE given <> 'null'), '$[*][*]')
        FROM merged, choice, LATERAL (SELECT record -> columns[1]) v (given)
        WHERE is_combined GROUP BY entity_id, size, columns, rule
    )
    SELECT entity_id, size, jsonb_object_agg(name, value),
           jsonb_object_agg(name, origin) FILTER (WHERE value <> 'null')
    FROM chosen GROUP BY entity_id, size
    UNION ALL
    SELECT entity_id, size, record, jsonb_build_array(source, record_id) FROM ranked
    WHERE place = 1 AND (size = 1 AND NOT EXISTS (SELECT FROM choice WHERE rule = 'all')
                         OR NOT EXISTS (SELECT FROM choice))
    ORDER BY 1
$$;

-- Two overloads, because a default for order_by would make golden_records(task) ambiguous. None of
-- these has a SET clause, which would hide the caller's search_path.
CREATE OR REPLACE FUNCTION zeroer.golden_records(
    task text, order_by text, all_columns boolean DEFAULT false)
RETURNS TABLE (entity_id bigint, size bigint, record jsonb)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT entity_id, size, record FROM zeroer._golden_rows(task, order_by, all_columns);
END;

CREATE OR REPLACE FUNCTION zeroer.golden_records(task text, all_columns boolean)
RETURNS TABLE (entity_id bigint, size bigint, record jsonb)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT entity_id, size, record FROM zeroer._golden_rows(task, NULL, all_columns);
END;

-- Reading a table runs the code of its views and policies, which only the owner has chosen to do.
CREATE OR REPLACE FUNCTION zeroer._reads_tables_for_golden_records(task text) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    declared zeroer.tasks := zeroer._task_with_result(task);
BEGIN
    IF declared.options ? 'survivorship' AND declared.owner <> zeroer._current_role() THEN
        PERFORM zeroer._fail('insufficient_privilege',
            format('task %L has the option survivorship, which needs its tables themselves', task),
            'Add all_columns => false or true, to read them with your own rights.');
    END IF;
    RETURN declared.options ? 'survivorship';
END $$;

CREATE OR REPLACE FUNCTION zeroer.golden_records(task text)
RETURNS TABLE (entity_id bigint, size bigint, record jsonb)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT entity_id, size, record FROM zeroer._golden_rows(task, NULL, false)
    WHERE zeroer._reads_tables_for_golden_records(task)
    UNION ALL
    SELECT entity_id, size, record FROM zeroer._copied_golden_records(task)
    WHERE NOT zeroer._reads_tables_for_golden_records(task);
END;

CREATE OR REPLACE FUNCTION zeroer.golden_origins(task text, order_by text DEFAULT NULL)
RETURNS TABLE (entity_id bigint, column_name text, value jsonb, source text, record_id text)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT g.entity_id, c.key, c.value, o.origin ->> at, o.origin ->> at + 1
    FROM zeroer._golden_rows(task, order_by, true) g, jsonb_each(g.record) c,
         LATERAL (SELECT CASE jsonb_typeof(g.origins) WHEN 'array' THEN g.origins
                              ELSE g.origins -> c.key END) o (origin),
         generate_series(0, jsonb_array_length(o.origin) - 1, 2) at
    WHERE c.value <> 'null';
END;

COMMENT ON FUNCTION zeroer.golden_records(text) IS
    'One merged record for each entity, with the most frequent value of each compared column, or '
    'as the option survivorship says.';
COMMENT ON FUNCTION zeroer.golden_records(text, text, boolean) IS
    'One merged record for each entity, with each value from the first row in an ordering.';
COMMENT ON FUNCTION zeroer.golden_records(text, boolean) IS
    'One merged record for each entity, with all the columns that the caller may read.';
COMMENT ON FUNCTION zeroer.golden_origins IS
    'Each value of each golden record, with the record that it came from.';

-- Not in a migration, since the golden_records of earlier releases depend on them.
DROP FUNCTION IF EXISTS zeroer._merged_records, zeroer._ranked_records, zeroer._merged_columns;

-- Copying the compared columns, as the caller.

CREATE OR REPLACE FUNCTION zeroer._explain_bad_key(source text, source_plan jsonb, path text)
RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC'
SET enable_seqscan = on AS $$
DECLARE
    key text[] := zeroer._strings(source_plan -> 'key');
    subject text := format('key (%s) of %s', array_to_string(key, ', '), source_plan ->> 'table');
    alternative text := format('or name another key with %s_key => ''a'' or ''a, b''.', source);
    query text := format(
        'SELECT %s, pg_catalog.count(*) FROM %s t GROUP BY 1 HAVING pg_catalog.count(*) > 1 '
        'OR pg_catalog.count(%1$s) = 0 ORDER BY 1 NULLS FIRST LIMIT 1',
        zeroer._id_sql('t', key), source_plan ->> 'table');
    bad_id text;
    copies bigint;
BEGIN
    PERFORM set_config('search_path', path, true);
    EXECUTE query INTO bad_id, copies;
    IF bad_id IS NOT NULL THEN
        PERFORM zeroer._fail('unique_violation',
            format('%s is not unique: %L is repeated in %s rows', subject, bad_id, copies),
            'Give each row its own key, ' || alternative);
    ELSIF copies > 0 THEN
        PERFORM zeroer._fail('not_null_violation',
            format('%s is NULL in %s of its rows', subject, copies),
            'Fill in the key, match a view without those rows, ' || alternative);
    END IF;
END $$;

-- The expressions that make a record of the row `t`. The digest lets a refresh notice a change
-- in a column that only the predicate reads.
CREATE OR REPLACE FUNCTION zeroer._record_sql(
    source_plan jsonb, OUT id text, OUT line text, OUT digest text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._id_sql('t', zeroer._strings(source_plan -> 'key')),
           (SELECT string_agg(part, format(' OPERATOR(pg_catalog.||) %L OPERATOR(pg_catalog.||) ',
                                           chr(31)) ORDER BY first)
            FROM (SELECT min(place) AS first,
                         format('pg_catalog.concat_ws(%L, %s)', chr(31), string_agg(format(
                             'COALESCE(%s, %L)', field, chr(30)), ', ' ORDER BY place)) AS part
                  FROM unnest(zeroer._fields_sql(source_plan)) WITH ORDINALITY f (field, place)
                  GROUP BY place / 90) parts),  -- a function takes up to 100 arguments
           coalesce(
               'pg_catalog.hashtextextended(ROW('
               || zeroer._references_sql('t', zeroer._strings(
                   nullif(source_plan -> 'blocking_columns', 'null')))
               || ')::pg_catalog.text COLLATE pg_catalog."C", 0)',
               'NULL::pg_catalog.int8')
$$;

CREATE OR REPLACE FUNCTION zeroer._store_records(
    run_id bigint, source text, first_ordinal bigint, ids text[], lines text[], digests bigint[])
RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET jit = off AS $$
BEGIN
    INSERT INTO zeroer._new_record_batch
    VALUES (run_id, source::"char", first_ordinal, ids, lines, digests);
END $$;

-- The SET clauses fix each value's text form, and restore the search_path on return.
CREATE OR REPLACE FUNCTION zeroer._copy_records(
    run_id bigint, source text, plan jsonb, path text, only_ids text[])
RETURNS bigint LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC'
SET IntervalStyle = 'postgres' SET extra_float_digits = 1 SET bytea_output = 'hex'
SET jit = off SET work_mem = '64MB' SET enable_seqscan = on SET cursor_tuple_fraction = 1
AS $$
DECLARE
    longest_id CONSTANT integer := 2600;
    table_name text := plan -> source ->> 'table';
    parts record := zeroer._record_sql(plan -> source);
    key text[] := zeroer._strings(plan -> source -> 'key');
    read_columns text[] := ARRAY(SELECT DISTINCT unnest(key || zeroer._strings(
        jsonb_path_query_array(plan -> source, '$.columns.name')
        || jsonb_path_query_array(plan -> source, '$.rule_columns.name ? (@ != null)')
        || jsonb_path_query_array(plan -> source, '$.blocking_columns[*] ? (@ != null)'))));
    -- OFFSET 0 has the table read in its own order and then sorted, which beats following an index.
    -- Lines are made after the sort, which thus holds only a pointer to each long value.
    query text := format(
        'SELECT %1$s, %2$s, %3$s FROM (SELECT * FROM (SELECT %4$s FROM %5$s t '
        'WHERE $1 IS NULL OR %1$s OPERATOR(pg_catalog.=) ANY ($1) OFFSET 0) t '
        'ORDER BY %6$s OFFSET 0) t',
        parts.id, parts.line, parts.digest, zeroer._references_sql('t', read_columns), table_name,
        zeroer._key_order_sql(table_name::regclass, 't', key));
    records refcursor;
    id text COLLATE "C";
    line text;
    digest bigint;
    previous_id text COLLATE "C";
    ids text[];
    lines text[];
    digests bigint[];
    held integer := 0;
    bytes bigint := 0;
    copied bigint := 0;
    hint text;
BEGIN
    -- Functions behind a view or a policy may rely on the user's search_path.
    PERFORM set_config('search_path', path, true);
    OPEN records NO SCROLL FOR EXECUTE query USING only_ids;
    LOOP
        FETCH records INTO id, line, digest;  -- FOR would fetch fifty rows, however long
        EXIT WHEN NOT FOUND;
        IF id IS NULL OR id = previous_id THEN
            RAISE unique_violation;
        ELSIF octet_length(id) > longest_id THEN
            RAISE program_limit_exceeded USING MESSAGE = 'a key is too long',
                HINT = 'A key may take up to 2,600 bytes.';
        END IF;
        previous_id := id;
        held := held + 1;
        ids[held] := id;
        lines[held] := line;
        IF digest IS NOT NULL THEN
            digests[held] := digest;
        END IF;
        bytes := bytes + octet_length(line);
        CONTINUE WHEN NOT zeroer._ends_batch(copied + held, bytes);
        PERFORM zeroer._store_records(run_id, source, copied, ids, lines, digests);
        SELECT copied + held, 0, 0, NULL, NULL, NULL INTO copied, held, bytes, ids, lines, digests;
    END LOOP;
    CLOSE records;
    PERFORM zeroer._store_records(run_id, source, copied, ids, lines, digests) WHERE held > 0;
    RETURN copied + held;
EXCEPTION
    WHEN unique_violation THEN
        PERFORM zeroer._explain_bad_key(source, plan -> source, path);
        RAISE;
    WHEN OTHERS THEN
        GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
        PERFORM zeroer._fail(SQLSTATE, format('cannot copy %s: %s', table_name, SQLERRM), CASE
            WHEN hint <> '' THEN hint
            WHEN left(SQLSTATE, 2) IN ('53', '54') THEN 'The server lacks room for the copy. '
                'Check its disk, memory and temp_file_limit, or compare fewer or shorter columns.'
            ELSE format('Check that you can SELECT from %s in this session.', table_name) END);
END $$;

-- Queues a run and copies its records: all of them, or for a refresh those that are `touched`.
-- Nobody else sees it before this transaction commits.
CREATE OR REPLACE FUNCTION zeroer._take_snapshot(
    task zeroer._task, plan jsonb, execution text, touched text[] DEFAULT NULL,
    OUT run_id bigint, OUT left_rows bigint, OUT right_rows bigint)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO zeroer._managed_run AS r (task_id, execution, kind, options)
    VALUES (task.task_id, execution, CASE WHEN touched IS NULL THEN 'full' ELSE 'refresh' END,
            task.options)
    RETURNING r.run_id INTO run_id;
    INSERT INTO zeroer._new_snapshot VALUES (run_id, plan, touched);
    left_rows := zeroer._copy_records(run_id, 'left', plan, task.search_path,
                                      zeroer._ids_on('l', touched));
    IF plan ? 'right' THEN
        right_rows := zeroer._copy_records(run_id, 'right', plan, task.search_path,
                                           zeroer._ids_on('r', touched));
    END IF;
END $$;

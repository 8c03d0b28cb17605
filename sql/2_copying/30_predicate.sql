-- The blocking predicate. It only ever runs as the caller, under the task's search_path.

CREATE OR REPLACE FUNCTION zeroer._from_sql(plan jsonb) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN format('FROM %s l, %s r', plan #>> '{left,table}',
              coalesce(plan #>> '{right,table}', plan #>> '{left,table}'));

-- The line breaks end a comment at the end of the predicate.
CREATE OR REPLACE FUNCTION zeroer._join_sql(plan jsonb, blocking text) RETURNS text
LANGUAGE sql IMMUTABLE RETURN format(E'%s WHERE (\n%s\n)', zeroer._from_sql(plan), blocking);

CREATE OR REPLACE FUNCTION zeroer._pair_ids_sql(plan jsonb) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN format('%s AS left_id, %s AS right_id',
              zeroer._id_sql('l', zeroer._strings(plan #> '{left,key}')),
              zeroer._id_sql('r', zeroer._strings(
                  coalesce(plan #> '{right,key}', plan #> '{left,key}'))));

-- Text that parses both in round and in square brackets cannot close either, so it is a single
-- expression. A cursor takes one statement only, and executes nothing until it is fetched from.
CREATE OR REPLACE FUNCTION zeroer._check_predicate(task zeroer._task, plan jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET jit = off
AS $$
DECLARE
    probes text[] := ARRAY[
        'SELECT ' || zeroer._join_sql(plan, task.blocking),
        format(E'SELECT ARRAY[\n%s\n] %s', task.blocking, zeroer._from_sql(plan))];
    probe text;
    unread refcursor;
BEGIN
    PERFORM set_config('search_path', task.search_path, true);
    FOREACH probe IN ARRAY probes LOOP
        OPEN unread FOR EXECUTE probe;
        CLOSE unread;
    END LOOP;
EXCEPTION WHEN OTHERS THEN
    PERFORM zeroer._fail(
        CASE WHEN SQLSTATE = '42P11' THEN 'syntax_error' ELSE SQLSTATE END,
        'invalid blocking predicate: '
            || CASE WHEN SQLSTATE = '42P11' THEN 'it holds several statements' ELSE SQLERRM END,
        'Write one boolean expression over the aliases l and r, such as l.zip = r.zip.');
END $$;

-- How many rows the join yields, counting no further than `ceiling`.
CREATE OR REPLACE FUNCTION zeroer._count_join(task zeroer._task, plan jsonb, ceiling bigint)
RETURNS bigint LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC'
SET jit = off AS $$
DECLARE
    query text := format('SELECT pg_catalog.count(*) FROM (SELECT %s LIMIT %s) pairs',
                         zeroer._join_sql(plan, task.blocking), ceiling);
    counted bigint;
BEGIN
    PERFORM set_config('search_path', task.search_path, true);
    EXECUTE query INTO counted;
    RETURN counted;
END $$;

-- A lower bound of that count, found quickly where it is large: a predicate that selects very many
-- pairs mostly reads columns with few values, and need only be tried on those values.
CREATE OR REPLACE FUNCTION zeroer._count_join_at_least(task zeroer._task, plan jsonb)
RETURNS numeric LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC'
SET jit = off AS $$
DECLARE
    grouped text[] := ARRAY(
        SELECT format('(SELECT %s pg_catalog.count(*) AS zeroer_rows FROM %s t GROUP BY (%s))',
                      columns || ',', source ->> 'table', columns)
        FROM unnest(ARRAY[plan -> 'left', coalesce(plan -> 'right', plan -> 'left')]) source,
             zeroer._references_sql('t', zeroer._strings(source -> 'blocking_columns')) columns);
    query text := format(
        E'SELECT pg_catalog.sum(size) FROM (SELECT l.zeroer_rows OPERATOR(pg_catalog.*) '
        'r.zeroer_rows AS size FROM %s l, %s r WHERE (\n%s\n) LIMIT 1000000) blocks',
        grouped[1], grouped[2], task.blocking);
    counted numeric;
BEGIN
    IF NOT zeroer._uses_whole_rows(task.blocking) THEN
        PERFORM set_config('search_path', task.search_path, true);
        EXECUTE query INTO counted;
    END IF;
    RETURN coalesce(counted, 0);
EXCEPTION WHEN syntax_error_or_access_rule_violation THEN
    RETURN 0;  -- a type that cannot be grouped, or a system column
END $$;

CREATE OR REPLACE FUNCTION zeroer._join_exceeds(task zeroer._task, plan jsonb, allowed bigint)
RETURNS boolean LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN zeroer._count_join_at_least(task, plan) > allowed THEN true
                ELSE zeroer._count_join(task, plan, allowed + 1) > allowed END
$$;

-- The pairs to compare. In a refresh, those with a left id in $1 or a right id in $2.
CREATE OR REPLACE FUNCTION zeroer._pairs_sql(plan jsonb, blocking text, is_refresh boolean)
RETURNS text LANGUAGE sql IMMUTABLE
RETURN format(
    CASE WHEN is_refresh
         THEN 'SELECT * FROM (%1$s) p WHERE left_id OPERATOR(pg_catalog.=) ANY ($1) UNION ALL '
              'SELECT * FROM (%1$s) p WHERE right_id OPERATOR(pg_catalog.=) ANY ($2) '
              'AND left_id OPERATOR(pg_catalog.<>) ALL ($1)'
         ELSE '%s' END,
    format('SELECT %s %s', zeroer._pair_ids_sql(plan), zeroer._join_sql(plan, blocking)));

-- Rows that appeared since the snapshot drop out here.
CREATE OR REPLACE FUNCTION zeroer._store_pairs(
    run_id bigint, batch integer, left_ids text[], right_ids text[], right_side "char",
    is_refresh boolean)
RETURNS void LANGUAGE sql
SET search_path = pg_catalog, pg_temp SET enable_nestloop = off SET enable_mergejoin = off
SET jit = off SET work_mem = '64MB' SET enable_seqscan = off AS $$
    INSERT INTO zeroer._new_pair_batch (run_id, batch, left_ids, right_ids)
    SELECT $1, $2, $3, $4 WHERE is_refresh;

    WITH copied AS NOT MATERIALIZED (
        SELECT side, unnest(ids) AS record_id,
               generate_series(first_ordinal, first_ordinal + cardinality(ids) - 1) AS ordinal
        FROM zeroer._new_records b WHERE b.run_id = $1
    )
    INSERT INTO zeroer._new_pair_batch (run_id, batch, pairs)
    SELECT $1, $2, coalesce(string_agg(int8send(l.ordinal::bigint << 32 | r.ordinal), ''), '')
    FROM (SELECT unnest(left_ids) AS left_id, unnest(right_ids) AS right_id) p
    JOIN copied l ON l.side = 'l' AND l.record_id = p.left_id
    JOIN copied r ON r.side = right_side AND r.record_id = p.right_id
    HAVING NOT is_refresh;
$$;

CREATE OR REPLACE FUNCTION zeroer._copy_pairs(
    run_id bigint, task zeroer._task, plan jsonb, left_rows bigint, touched text[]) RETURNS void
LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC'
SET IntervalStyle = 'postgres' SET extra_float_digits = 1 SET bytea_output = 'hex'
SET jit = off SET enable_seqscan = on AS $$
DECLARE
    batch_size CONSTANT integer := 500000;
    right_side "char" := zeroer._right_side(plan);
    allowed bigint := zeroer._max_candidates(task.options);
    -- A table joined to itself may yield each pair twice, and each row with itself.
    allowed_rows bigint := CASE right_side WHEN 'r' THEN allowed ELSE 2 * allowed + left_rows END;
    is_refresh boolean := touched IS NOT NULL;
    query text := zeroer._pairs_sql(plan, task.blocking, is_refresh);
    left_id text;
    right_id text;
    left_ids text[] := '{}';
    right_ids text[] := '{}';
    batch integer := 0;
    held integer := 0;
    seen bigint := 0;
BEGIN
    PERFORM set_config('search_path', task.search_path, true);
    BEGIN
        FOR left_id, right_id IN
            EXECUTE query USING zeroer._ids_on('l', touched), zeroer._ids_on(right_side, touched)
        LOOP
            seen := seen + 1;
            EXIT WHEN seen > allowed_rows;
            held := held + 1;
            left_ids[held] := left_id;
            right_ids[held] := right_id;
            CONTINUE WHEN held < batch_size;
            -- Counting is far quicker than storing, so a large join is counted first.
            IF batch = 0 AND NOT is_refresh AND zeroer._join_exceeds(task, plan, allowed_rows) THEN
                seen := allowed_rows + 1;
                EXIT;
            END IF;
            PERFORM zeroer._store_pairs(run_id, batch, left_ids, right_ids, right_side,
                                        is_refresh);
            batch := batch + 1;
            held := 0;
        END LOOP;
    EXCEPTION WHEN OTHERS THEN
        PERFORM zeroer._fail(SQLSTATE, 'the blocking predicate failed: ' || SQLERRM,
            'Try it in a query of your own: SELECT count(*) '
                || zeroer._from_sql(plan) || ' WHERE ...');
    END;
    IF seen > allowed_rows THEN
        PERFORM zeroer._fail('program_limit_exceeded',
            format('the blocking predicate selects more than max_candidates (%s) pairs', allowed),
            'Tighten the predicate, leave it out for automatic blocking, or raise the option '
            'max_candidates. zeroer.preview shows the largest blocks.');
    END IF;
    PERFORM zeroer._store_pairs(run_id, batch, left_ids[:held], right_ids[:held], right_side,
                                is_refresh);
END $$;

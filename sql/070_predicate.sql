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

-- Rows that appeared since the snapshot drop out here.
CREATE OR REPLACE FUNCTION zeroer._store_pairs(
    run_id bigint, batch integer, left_ids text[], right_ids text[], right_side "char")
RETURNS void LANGUAGE sql
SET search_path = pg_catalog, pg_temp SET enable_nestloop = off SET enable_mergejoin = off
SET jit = off SET work_mem = '64MB' AS $$
    INSERT INTO zeroer._pair_batch
    SELECT $1, $2, coalesce(string_agg(int8send(l.ordinal::bigint << 32 | r.ordinal), ''), '')
    FROM (SELECT unnest(left_ids) AS left_id, unnest(right_ids) AS right_id) p
    JOIN zeroer._visible_record l ON l.run_id = $1 AND l.side = 'l' AND l.record_id = p.left_id
    JOIN zeroer._visible_record r
        ON r.run_id = $1 AND r.side = right_side AND r.record_id = p.right_id
$$;

CREATE OR REPLACE FUNCTION zeroer._copy_pairs(
    run_id bigint, task zeroer._task, plan jsonb, left_rows bigint) RETURNS void
LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC'
SET IntervalStyle = 'postgres' SET extra_float_digits = 1 SET bytea_output = 'hex'
SET jit = off AS $$
DECLARE
    batch_size CONSTANT integer := 500000;
    right_side "char" := CASE WHEN plan ? 'right' THEN 'r' ELSE 'l' END;
    allowed bigint := zeroer._max_candidates(task.options);
    -- A table joined to itself may yield each pair twice, and each row with itself.
    allowed_rows bigint := CASE right_side WHEN 'r' THEN allowed ELSE 2 * allowed + left_rows END;
    query text := format('SELECT %s %s', zeroer._pair_ids_sql(plan),
                         zeroer._join_sql(plan, task.blocking));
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
        FOR left_id, right_id IN EXECUTE query LOOP
            seen := seen + 1;
            EXIT WHEN seen > allowed_rows;
            held := held + 1;
            left_ids[held] := left_id;
            right_ids[held] := right_id;
            CONTINUE WHEN held < batch_size;
            -- Counting is far quicker than storing, so a large join is counted first.
            IF batch = 0 AND zeroer._count_join(task, plan, allowed_rows + 1) > allowed_rows THEN
                seen := allowed_rows + 1;
                EXIT;
            END IF;
            PERFORM zeroer._store_pairs(run_id, batch, left_ids, right_ids, right_side);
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
    PERFORM zeroer._store_pairs(run_id, batch, left_ids[:held], right_ids[:held], right_side);
END $$;

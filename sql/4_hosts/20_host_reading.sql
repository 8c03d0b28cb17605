-- How the engine's host reads the snapshot of a running run.

-- Raises unless the attempt is the current one.
CREATE OR REPLACE FUNCTION zeroer._host_check_attempt(run_id bigint, attempt bigint) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM zeroer._run r
                   WHERE r.run_id = $1 AND r.attempt = $2 AND r.status = 'running') THEN
        PERFORM zeroer._fail('query_canceled',
            format('run %s was cancelled, dropped or taken over', $1), 'See zeroer.runs.');
    END IF;
END $$;

CREATE OR REPLACE FUNCTION zeroer._host_read_job(run_id bigint, attempt bigint) RETURNS text
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._host_check_attempt($1, $2);
    -- A user can queue a run without zeroer.run.
    SELECT zeroer._check_options(options) FROM zeroer._run r WHERE r.run_id = $1;

    UPDATE zeroer._run r
    SET left_rows = (SELECT coalesce(max(ordinal) + 1, 0) FROM zeroer._record c
                     WHERE c.run_id = $1 AND side = 'l'),
        right_rows = (SELECT coalesce(max(ordinal) + 1, 0) FROM zeroer._record c
                      WHERE c.run_id = $1 AND side = 'r' HAVING s.plan ? 'right')
    FROM zeroer._snapshot s
    WHERE r.run_id = $1 AND s.run_id = $1 AND r.kind = 'full';

    SELECT jsonb_build_object(
        'kind', r.kind,
        'plan', s.plan,
        'options', r.options || jsonb_build_object(
            'max_candidates', zeroer._max_candidates(r.options),
            'threads', least((r.options -> 'threads')::integer,
                             (SELECT max_threads FROM zeroer.settings))),
        'left_rows', r.left_rows,
        'right_rows', r.right_rows,
        'pair_batches', (SELECT count(*) FROM zeroer._pair_batch b WHERE b.run_id = $1),
        'max_memory_mb', (SELECT max_memory_mb FROM zeroer.settings),
        'encoding', getdatabaseencoding())::text
    FROM zeroer._run r JOIN zeroer._snapshot s USING (run_id)
    WHERE r.run_id = $1;
$$;

-- The fields of records `start` to `stop` - 1, row by row, with a unit separator between them.
-- They come in groups, so that no value nears the 1 GB limit.
CREATE OR REPLACE FUNCTION zeroer._host_read_records(
    run_id bigint, attempt bigint, side text, start bigint, stop bigint) RETURNS SETOF bytea
LANGUAGE sql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET enable_sort = off SET jit = off SET work_mem = '64MB'
AS $$
    SELECT zeroer._host_check_attempt($1, $2);

    SELECT (SELECT zeroer._utf8(
                coalesce(string_agg(array_to_string(fields, chr(31), ''), chr(31)), ''))
            FROM (SELECT fields FROM zeroer._record c
                  WHERE c.run_id = $1 AND c.side = $3::"char"
                    AND c.ordinal >= first AND c.ordinal < least(first + 128, stop)
                  ORDER BY c.ordinal) ordered)
    FROM generate_series(start, stop - 1, 128) first;
$$;

CREATE OR REPLACE FUNCTION zeroer._host_read_pairs(run_id bigint, attempt bigint, batch bigint)
RETURNS bytea LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._host_check_attempt($1, $2);
    SELECT pairs FROM zeroer._pair_batch b WHERE b.run_id = $1 AND b.batch = $3;
$$;

-- Three int32 for each verdict on two present records: their ordinals, and 1 for a match.
CREATE OR REPLACE FUNCTION zeroer._host_read_verdicts(run_id bigint, attempt bigint) RETURNS bytea
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    SELECT zeroer._host_check_attempt($1, $2);

    SELECT coalesce(string_agg(int4send(l) || int4send(r) || int4send(is_match::integer), ''
                               ORDER BY l, r), '')
    FROM zeroer._run
    JOIN zeroer._snapshot s USING (run_id)
    JOIN zeroer._verdict v USING (task_id),
         zeroer._ordinal($1, 'l', v.left_id) l,
         zeroer._ordinal($1, zeroer._right_side(s.plan), v.right_id) r
    WHERE s.run_id = $1 AND l IS NOT NULL AND r IS NOT NULL;
$$;

CREATE OR REPLACE FUNCTION zeroer._host_encoding() RETURNS text
LANGUAGE sql STABLE RETURN getdatabaseencoding();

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

CREATE OR REPLACE FUNCTION zeroer._next_ordinal(run_id bigint, side "char") RETURNS integer
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(max(first_ordinal + cardinality(ids)), 0)
    FROM zeroer._batch_holding($1, $2, 2147483647)
$$;

CREATE OR REPLACE FUNCTION zeroer._host_read_job(run_id bigint, attempt bigint) RETURNS text
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._host_check_attempt($1, $2);
    SELECT zeroer._take_stored_copy($1, $2);
    -- A user can queue a run without zeroer.run.
    SELECT zeroer._check_options(options) FROM zeroer._run r WHERE r.run_id = $1;

    UPDATE zeroer._run r
    SET left_rows = zeroer._next_ordinal($1, 'l'),
        right_rows = CASE WHEN s.plan ? 'right' THEN zeroer._next_ordinal($1, 'r') END
    FROM zeroer._snapshot s
    WHERE r.run_id = $1 AND s.run_id = $1 AND r.kind <> 'refresh';

    SELECT jsonb_build_object(
        'kind', r.kind,
        'plan', s.plan,
        'options', r.options || jsonb_build_object(
            -- Automatic blocking gives each row a few pairs, however many rows there are.
            'max_candidates', CASE
                WHEN r.options ? 'max_candidates' THEN zeroer._max_candidates(r.options)
                ELSE greatest(zeroer._max_candidates(r.options),
                              10 * (r.left_rows::bigint + coalesce(r.right_rows, 0))) END,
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

-- The lines of the batches that begin at `start` to `stop` - 1, with unit separators between them.
-- If they are long, only the first batches.
CREATE OR REPLACE FUNCTION zeroer._host_read_records(
    run_id bigint, attempt bigint, side text, start bigint, stop bigint) RETURNS SETOF bytea
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET enable_sort = off SET jit = off SET work_mem = '64MB'
AS $$
DECLARE
    batches NO SCROLL CURSOR FOR
        SELECT zeroer._utf8(array_to_string(lines, chr(31))) AS data FROM zeroer._record_batch b
        WHERE b.run_id = $1 AND b.side = $3::"char"
          AND first_ordinal >= start AND first_ordinal < stop
        ORDER BY first_ordinal;
    bytes bigint := 0;
BEGIN
    PERFORM zeroer._host_check_attempt(run_id, attempt);
    FOR batch IN batches LOOP
        RETURN NEXT batch.data;
        bytes := bytes + length(batch.data);
        EXIT WHEN bytes >= zeroer._bytes_per_read();
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION zeroer._host_read_pairs(run_id bigint, attempt bigint, batch bigint)
RETURNS bytea LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._host_check_attempt($1, $2);
    SELECT pairs FROM zeroer._pair_batch b WHERE b.run_id = $1 AND b.batch = $3;
$$;

-- Four int32 for each verdict on two present records: their ordinals, 1 for a match, and 1 if it
-- answers a question. Approvals are left out: they are many, and were picked for being right.
CREATE OR REPLACE FUNCTION zeroer._host_read_verdicts(run_id bigint, attempt bigint) RETURNS bytea
LANGUAGE sql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' AS $$
    SELECT zeroer._host_check_attempt($1, $2);

    WITH given AS (
        SELECT zeroer._node('l', left_id) AS one,
               zeroer._node(zeroer._right_side(s.plan), right_id) AS other, is_match,
               purpose = 'teach' AS is_asked
        FROM zeroer._run JOIN zeroer._snapshot s USING (run_id) JOIN zeroer._verdict USING (task_id)
        WHERE s.run_id = $1 AND purpose <> 'approve'
    ), named AS MATERIALIZED (
        SELECT jsonb_object_agg(zeroer._node(side, record_id), ordinal) AS ordinals
        FROM zeroer._unpacked_record c
        WHERE c.run_id = $1 AND EXISTS (SELECT FROM given)
          AND (zeroer._node(side, record_id) IN (SELECT unnest(ARRAY[one, other]) FROM given))
              IS TRUE
    )
    SELECT coalesce(string_agg(int4send(l) || int4send(r) || int4send(is_match::integer)
                               || int4send(is_asked::integer), '' ORDER BY l, r), '')
    FROM given, named,
    LATERAL (SELECT (ordinals -> one)::integer AS l, (ordinals -> other)::integer AS r) o
    WHERE l IS NOT NULL AND r IS NOT NULL;
$$;

CREATE OR REPLACE FUNCTION zeroer._host_encoding() RETURNS text
LANGUAGE sql STABLE RETURN getdatabaseencoding();

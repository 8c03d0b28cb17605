-- What a host writes and reads for a task's rules.

-- Notes the log-odds that these pairs of a full run would have had but for these rules.
CREATE OR REPLACE FUNCTION zeroer._host_write_overruled(
    run_id bigint, attempt bigint, lefts bigint[], rights bigint[], bases bigint[], rules bigint[],
    required bigint[], forbidden float8) RETURNS void LANGUAGE sql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
    SELECT zeroer._begin_write($1, $2);

    INSERT INTO zeroer._amendment (run_id, left_id, right_id, base, log_odds, rule, is_required)
    SELECT $1, zeroer._record_id($1, 'l', one),
           zeroer._record_id($1, (SELECT zeroer._right_side_of($1)), other),
           zeroer._log_odds(base), forbidden, rule, is_required = 1
    FROM unnest(lefts, rights, bases, rules, required) r (one, other, base, rule, is_required);

    SELECT zeroer._end_write($1);
$$;

-- As int32, the ascending ordinals of a refresh's records and of the result's that are equal to one
-- of them under same_if_equal; at most `most` for a value, over both sides.
CREATE OR REPLACE FUNCTION zeroer._host_read_equal_rows(
    run_id bigint, attempt bigint, side text, most bigint) RETURNS bytea
LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off SET work_mem = '64MB'
AS $$
DECLARE
    base_id bigint := zeroer._host_base($1, $2);
    own zeroer._snapshot := (SELECT s FROM zeroer._snapshot s WHERE s.run_id = $1);
    from_end integer;
    new_values jsonb;
    ordinals integer[] := '{}';
BEGIN
    FOR from_end IN
        SELECT place - jsonb_array_length(own.plan -> 'rules') - 1
        FROM jsonb_array_elements(own.plan -> 'rules') WITH ORDINALITY e (rule, place)
        WHERE rule ->> 'kind' = 'same_if_equal'
    LOOP
        new_values := (SELECT jsonb_object_agg(split_part(line, chr(31), from_end), true) - chr(30)
                       FROM zeroer._unpacked_record c WHERE c.run_id = $1);
        CONTINUE WHEN (new_values <> '{}') IS NOT TRUE;
        ordinals := ordinals || ARRAY(
            SELECT ordinal
            FROM (SELECT c.side, ordinal,
                         row_number() OVER (PARTITION BY split_part(line, chr(31), from_end)
                                            ORDER BY c.run_id DESC, c.side, ordinal) AS place
                  FROM zeroer._unpacked_record c
                  WHERE c.run_id IN (base_id, $1)
                    AND new_values ? split_part(line, chr(31), from_end)
                    AND (c.run_id = $1 OR zeroer._node(c.side, record_id)
                                          NOT IN (SELECT unnest(own.touched)))) equal
            WHERE place <= most AND equal.side = $3::"char");
    END LOOP;
    RETURN (SELECT coalesce(string_agg(int4send(ordinal), '' ORDER BY ordinal), '')
            FROM (SELECT DISTINCT unnest(ordinals)) o (ordinal));
END $$;

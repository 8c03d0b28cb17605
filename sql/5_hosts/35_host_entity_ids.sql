-- What a host needs to give a full run's entities their ids.

-- For the records of one side that the ancestor has: their ordinals as int32 and their entity ids
-- there as int64, in several parts.
CREATE OR REPLACE FUNCTION zeroer._host_read_former_ids(run_id bigint, attempt bigint, side text)
RETURNS SETOF bytea LANGUAGE sql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET enable_nestloop = off SET enable_mergejoin = off
SET jit = off SET work_mem = '64MB' AS $$
    SELECT zeroer._host_check_attempt($1, $2);

    SELECT string_agg(int4send(c.ordinal) || int8send(m.entity_id), '')
    FROM zeroer._unpacked_record c JOIN zeroer._member m USING (record_id)
    WHERE c.run_id = $1 AND c.side = $3::"char"
      AND m.run_id = (SELECT zeroer._ancestor($1)) AND m.side = $3::"char"
      AND zeroer._ancestor($1) IS NOT NULL
    GROUP BY c.ordinal >> 20;
$$;

-- Returns the last id before `count` that no verdict on the published result will be given.
CREATE OR REPLACE FUNCTION zeroer._host_reserve_entity_ids(
    run_id bigint, attempt bigint, count bigint) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    published zeroer._result := zeroer._begin_publishing(run_id, attempt);
    last_id bigint := coalesce(published.last_entity_id, 0);
BEGIN
    UPDATE zeroer._result r SET last_entity_id = last_id + count
    WHERE r.run_id IN ($1, published.run_id);
    RETURN last_id;
END $$;

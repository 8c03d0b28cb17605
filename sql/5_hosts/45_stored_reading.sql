-- What a refresh or a lookup reads of a published result, through views that confine a caller to
-- what it may see. Lists of numbers come as big-endian int32.

CREATE OR REPLACE FUNCTION zeroer._read_model(run_id bigint) RETURNS bytea
LANGUAGE sql STABLE RETURN (SELECT model FROM zeroer._readable_result r WHERE r.run_id = $1);

CREATE OR REPLACE FUNCTION zeroer._read_shards(run_id bigint, shards bigint[]) RETURNS SETOF bytea
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN QUERY SELECT data FROM zeroer._readable_shard s WHERE s.run_id = $1 AND shard = ANY ($2);
END $$;

CREATE OR REPLACE FUNCTION zeroer._row_bytes(ordinal bigint, record_id text, line text)
RETURNS bytea LANGUAGE sql STABLE
RETURN zeroer._utf8(
    ordinal::text || chr(31) || replace(record_id, chr(31), ' ') || chr(31) || line);

-- For each record its ordinal, its id and its fields, with a unit separator between them. If the
-- records are long, only for some.
CREATE OR REPLACE FUNCTION zeroer._read_rows(run_id bigint, side text, ordinals bigint[])
RETURNS SETOF bytea
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    records NO SCROLL CURSOR FOR
        SELECT zeroer._row_bytes(ordinal, record_id, array_to_string(fields, chr(31), '')) AS data
        FROM (SELECT * FROM zeroer._readable_record c
              WHERE c.run_id = $1 AND c.side = $2::"char" AND c.ordinal = ANY ($3) OFFSET 0) c
        WHERE fields IS NOT NULL;
    bytes bigint := 0;
BEGIN
    FOR each IN records LOOP
        RETURN NEXT each.data;
        bytes := bytes + length(each.data);
        EXIT WHEN bytes >= zeroer._bytes_per_read();
    END LOOP;
END $$;

-- The matches of these records of a link, as a left and a right ordinal each.
CREATE OR REPLACE FUNCTION zeroer._read_partners(run_id bigint, side text, ordinals bigint[])
RETURNS bytea
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN (
        SELECT coalesce(string_agg(int4send(left_ordinal) || int4send(right_ordinal), ''), '')
        FROM unnest(ordinals) wanted,
        LATERAL (SELECT ordinal, record_id FROM zeroer._visible_member m
                 WHERE m.run_id = $1 AND m.ordinal = wanted AND m.side = $2::"char" OFFSET 0) own,
        LATERAL (SELECT own.ordinal, m.right_ordinal FROM zeroer._visible_match m
                 WHERE $2 = 'l' AND m.run_id = $1 AND left_id = own.record_id
                 UNION ALL
                 SELECT (SELECT l.ordinal FROM zeroer._visible_member l
                         WHERE l.run_id = $1 AND l.record_id = left_id AND l.side = 'l'),
                        own.ordinal
                 FROM zeroer._visible_match m
                 WHERE $2 = 'r' AND m.run_id = $1 AND right_id = own.record_id
                 OFFSET 0) m (left_ordinal, right_ordinal));
END $$;

-- For a deduplication: pairs of ordinals that connect each of these records with the others of its
-- entity, or with `most` of them.
CREATE OR REPLACE FUNCTION zeroer._read_mates(run_id bigint, ordinals bigint[], most bigint)
RETURNS bytea
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN (
        SELECT coalesce(string_agg(int4send(asked[1]) || int4send(mate), ''), '')
        FROM (SELECT (SELECT entity_id FROM zeroer._visible_member m
                      WHERE m.run_id = $1 AND m.ordinal = wanted AND m.side = 'l') AS id,
                     array_agg(wanted::integer) AS asked
              FROM unnest(ordinals) wanted GROUP BY 1) entity,
        LATERAL (SELECT unnest(asked)
                 UNION
                 (SELECT ordinal
                  FROM (SELECT ordinal, record_id FROM zeroer._visible_member m
                        WHERE m.run_id = $1 AND m.entity_id = entity.id OFFSET 0) member
                  ORDER BY record_id LIMIT most)) m (mate)
        WHERE mate <> asked[1]);
END $$;

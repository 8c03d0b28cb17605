-- What a refresh or a lookup reads of a published result. Row security confines a caller to the
-- tasks that it sees. Lists of numbers come as big-endian int32.

CREATE OR REPLACE FUNCTION zeroer._read_model(run_id bigint) RETURNS bytea
LANGUAGE sql STABLE RETURN (SELECT model FROM zeroer._result r WHERE r.run_id = $1);

CREATE OR REPLACE FUNCTION zeroer._read_shards(run_id bigint, shards bigint[]) RETURNS SETOF bytea
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
AS $$
    SELECT data FROM zeroer._index_shard s WHERE s.run_id = $1 AND s.shard = ANY ($2)
$$;

-- For each record its ordinal, its id and its fields, with a unit separator between them.
CREATE OR REPLACE FUNCTION zeroer._read_rows(run_id bigint, side text, ordinals bigint[])
RETURNS SETOF bytea
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
AS $$
    SELECT zeroer._utf8(concat_ws(chr(31), ordinal, replace(record_id, chr(31), ' '),
                                  array_to_string(fields, chr(31), '')))
    FROM unnest(ordinals) wanted,
    LATERAL (SELECT * FROM zeroer._record c
             WHERE c.run_id = $1 AND c.side = $2::"char" AND c.ordinal = wanted OFFSET 0) c
$$;

-- The matches of these records of a link, as a left and a right ordinal each.
CREATE OR REPLACE FUNCTION zeroer._read_partners(run_id bigint, side text, ordinals bigint[])
RETURNS bytea
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
AS $$
    SELECT coalesce(string_agg(int4send(zeroer._ordinal($1, 'l', left_id))
                               || int4send(zeroer._ordinal($1, 'r', right_id)), ''), '')
    FROM unnest(ordinals) wanted, zeroer._record_id($1, side::"char", wanted) id,
    LATERAL (SELECT left_id, right_id FROM zeroer._match m
             WHERE side = 'l' AND m.run_id = $1 AND left_id = id
             UNION ALL
             SELECT left_id, right_id FROM zeroer._match m
             WHERE side = 'r' AND m.run_id = $1 AND right_id = id
             OFFSET 0) m
$$;

-- For a deduplication: pairs of ordinals that connect each of these records with the others of its
-- entity, or with `most` of them.
CREATE OR REPLACE FUNCTION zeroer._read_mates(run_id bigint, ordinals bigint[], most bigint)
RETURNS bytea
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
AS $$
    SELECT coalesce(string_agg(int4send(asked[1]) || int4send(mate), ''), '')
    FROM (SELECT zeroer._entity_id($1, 'l', zeroer._record_id($1, 'l', wanted)) AS id,
                 array_agg(wanted::integer) AS asked
          FROM unnest(ordinals) wanted GROUP BY 1) entity,
    LATERAL (SELECT unnest(asked)
             UNION
             (SELECT zeroer._ordinal($1, 'l', record_id)
              FROM (SELECT record_id FROM zeroer._entity e
                    WHERE e.run_id = $1 AND e.entity_id = entity.id OFFSET 0) member
              ORDER BY record_id LIMIT most)) m (mate)
    WHERE mate <> asked[1]
$$;

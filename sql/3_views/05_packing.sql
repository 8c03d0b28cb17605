-- Decoding what zeroer_pg/store/packing.py encodes. Numbers are big-endian.

CREATE OR REPLACE FUNCTION zeroer._int32(bytes bytea, start integer) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (get_byte(bytes, start) << 24) | (get_byte(bytes, start + 1) << 16)
     | (get_byte(bytes, start + 2) << 8) | get_byte(bytes, start + 3);

CREATE OR REPLACE FUNCTION zeroer._log_odds(fixed_point bigint) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN fixed_point / 65536::double precision;

CREATE OR REPLACE FUNCTION zeroer._probability(log_odds double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN 1 / (1 + exp(-least(greatest(log_odds, -80), 80)));

-- IEEE 754 half precision, with NULL for NaN.
CREATE OR REPLACE FUNCTION zeroer._float16(bits integer) RETURNS real
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (1 - 2 * (bits >> 15)) * CASE (bits >> 10) & 31
    WHEN 31 THEN NULL
    WHEN 0 THEN (bits & 1023)::real / 16777216::real
    ELSE (((bits & 1023) + 1024)::bigint << ((bits >> 10) & 31))::real / 33554432::real
END;

-- The float16 values of one pair, among those of `pair_count` pairs.
CREATE OR REPLACE FUNCTION zeroer._float16_row(bytes bytea, pair integer, pair_count integer)
RETURNS real[] LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE COST 10 AS $$
DECLARE
    width integer := pg_catalog.length(bytes) / pair_count;
    bits integer;
    decoded real[] := '{}';
BEGIN
    FOR start IN pair * width .. (pair + 1) * width - 1 BY 2 LOOP
        bits := pg_catalog.get_byte(bytes, start) * 256 + pg_catalog.get_byte(bytes, start + 1);
        decoded := pg_catalog.array_append(decoded, zeroer._float16(bits));
    END LOOP;
    RETURN decoded;
END $$;

-- generate_series with an estimate low enough not to set off JIT compilation.
CREATE OR REPLACE FUNCTION zeroer._places(count integer) RETURNS SETOF integer
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE ROWS 5 COST 1 AS $$
BEGIN
    FOR place IN 0 .. count - 1 LOOP
        RETURN NEXT place;
    END LOOP;
END $$;

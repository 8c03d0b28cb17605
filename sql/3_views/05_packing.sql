-- Decoding what zeroer_pg/store/packing.py encodes.

CREATE OR REPLACE FUNCTION zeroer._log_odds(fixed_point bigint) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN fixed_point / 65536::double precision;

CREATE OR REPLACE FUNCTION zeroer._fixed_point(log_odds double precision) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN (log_odds * 65536)::integer;

CREATE OR REPLACE FUNCTION zeroer._probability(log_odds double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN 1 / (1 + exp(-least(greatest(log_odds, -80), 80)));

-- An element of _member.pairs.
CREATE OR REPLACE FUNCTION zeroer._pair(right_ordinal integer, fixed_point integer) RETURNS bigint
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (right_ordinal::bigint << 32) | (fixed_point & 4294967295);

CREATE OR REPLACE FUNCTION zeroer._right_of(pair bigint) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN (pair >> 32)::integer;

CREATE OR REPLACE FUNCTION zeroer._fixed_point_of(pair bigint) RETURNS bigint
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN pair << 32 >> 32;

-- Where the features and weights of a member's pair are; -1 if it was never scored.
CREATE OR REPLACE FUNCTION zeroer._pair_number(
    first_pair bigint, pair_numbers bigint[], place bigint) RETURNS bigint
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN coalesce(pair_numbers[place], first_pair + place - 1);

-- IEEE 754 half precision, with NULL for NaN.
CREATE OR REPLACE FUNCTION zeroer._float16(bits integer) RETURNS real
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (1 - 2 * (bits >> 15)) * CASE (bits >> 10) & 31
    WHEN 31 THEN NULL
    WHEN 0 THEN (bits & 1023)::real / 16777216::real
    ELSE (((bits & 1023) + 1024)::bigint << ((bits >> 10) & 31))::real / 33554432::real
END;

-- The `width` values of one pair, among those of `pair_count` pairs. A value is a big-endian
-- float16, or a byte that counts 250ths.
CREATE OR REPLACE FUNCTION zeroer._unpack(
    packed bytea, pair bigint, pair_count integer, width integer) RETURNS real[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE COST 10
RETURN ARRAY(
    SELECT CASE size WHEN width THEN nullif(get_byte(bytes, place), 255)::real / 250::real
                ELSE zeroer._float16(get_byte(bytes, 2 * place) << 8
                                     | get_byte(bytes, 2 * place + 1)) END
    FROM (SELECT size, substring(packed, pair::integer * size + 1, size) AS bytes
          FROM (SELECT length(packed) / pair_count AS size) s OFFSET 0) own,
         generate_series(0, width - 1) place);

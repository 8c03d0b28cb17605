-- A hash that stands for a pair, whichever way round a deduplication has it.
CREATE OR REPLACE FUNCTION zeroer._pair_hash(
    left_id text, right_id text, right_side "char", seed bigint)
RETURNS bigint LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN right_side = 'l' AND left_id > right_id COLLATE "C"
    THEN hashtextextended(left_id COLLATE "C", hashtextextended(right_id COLLATE "C", seed))
    ELSE hashtextextended(right_id COLLATE "C", hashtextextended(left_id COLLATE "C", seed)) END;

-- Keeping the cardinality that a task shows true of its matches.

-- Whether a record on this side can have only one partner.
CREATE OR REPLACE FUNCTION zeroer._is_exclusive(cardinality text, side "char") RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN coalesce(cardinality IN (
    'one_to_one', CASE side WHEN 'l' THEN 'many_to_one' ELSE 'one_to_many' END), false);

-- Whether the matches among these pairs give a node more partners than the cardinality allows.
CREATE OR REPLACE FUNCTION zeroer._exceeds(
    cardinality text, lefts integer[], rights integer[], log_odds double precision[],
    cut double precision)
RETURNS boolean LANGUAGE sql IMMUTABLE STRICT
RETURN (SELECT zeroer._is_exclusive(cardinality, 'l') AND count(DISTINCT one) < count(*)
            OR zeroer._is_exclusive(cardinality, 'r') AND count(DISTINCT other) < count(*)
        FROM unnest(lefts, rights, log_odds) l (one, other, own)
        WHERE zeroer._is_match(own, cut));

-- Identical rows, verdicts and rules can give a record more partners than the run found. The run's
-- own cardinality stays, since it decides which rivals a verdict displaces.
CREATE OR REPLACE FUNCTION zeroer._widen_cardinality(run_id bigint) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
    UPDATE zeroer._result r
    SET widened_cardinality = nullif(
        CASE WHEN zeroer._is_exclusive(cardinality, 'r') AND NOT EXISTS (
            SELECT FROM zeroer._match m WHERE m.run_id = $1 GROUP BY right_id HAVING count(*) > 1
        ) THEN 'one' ELSE 'many' END
        || '_to_' ||
        CASE WHEN zeroer._is_exclusive(cardinality, 'l') AND NOT EXISTS (
            SELECT FROM zeroer._match m WHERE m.run_id = $1 GROUP BY left_id HAVING count(*) > 1
        ) THEN 'one' ELSE 'many' END,
        cardinality)
    WHERE r.run_id = $1
$$;

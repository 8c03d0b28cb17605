-- Finding and changing the records and candidates of a result. Only the schema's owner can.

CREATE OR REPLACE FUNCTION zeroer._ordinal(run_id bigint, side "char", record_id text)
RETURNS integer LANGUAGE sql STABLE
RETURN (SELECT m.ordinal FROM zeroer._member m
        WHERE m.run_id = $1 AND m.side = $2 AND m.record_id = $3);

CREATE OR REPLACE FUNCTION zeroer._record_id(run_id bigint, side "char", ordinal bigint)
RETURNS text LANGUAGE sql STABLE
RETURN (SELECT m.record_id FROM zeroer._member m
        WHERE m.run_id = $1 AND m.side = $2 AND m.ordinal = $3);

CREATE OR REPLACE FUNCTION zeroer._entity_id(run_id bigint, side "char", record_id text)
RETURNS bigint LANGUAGE sql STABLE
RETURN (SELECT m.entity_id FROM zeroer._member m
        WHERE m.run_id = $1 AND m.side = $2 AND m.record_id = $3);

CREATE OR REPLACE FUNCTION zeroer._fields(run_id bigint, side "char", record_id text)
RETURNS text[] LANGUAGE sql STABLE
RETURN (SELECT c.fields FROM zeroer._stored_record c
        WHERE c.run_id = $1 AND c.side = $2 AND c.record_id = $3);

CREATE OR REPLACE FUNCTION zeroer._right_side_of(run_id bigint) RETURNS "char"
LANGUAGE sql STABLE
RETURN (SELECT zeroer._right_side(s.plan) FROM zeroer._snapshot s WHERE s.run_id = $1);

-- Changes the candidates (lefts[i], pairs[i]). With a number, a pair is added as that pair of the
-- result's batches, or with -1 as never scored. With NULL for a number, it gets the new log-odds.
CREATE OR REPLACE FUNCTION zeroer._put_pairs(
    run_id bigint, lefts integer[], pairs bigint[], numbers bigint[]) RETURNS void
LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' SET enable_seqscan = off
SET enable_hashjoin = off SET enable_mergejoin = off AS $$
DECLARE
    bound integer := (SELECT doubt_bound FROM zeroer._result r WHERE r.run_id = $1);
    right_side "char" := zeroer._right_side_of(run_id);
BEGIN
    UPDATE zeroer._member m
    SET (pairs, pair_numbers) = (
            SELECT array_agg(pair), array_agg(number)
            FROM (SELECT coalesce((SELECT c FROM unnest(given.changed) c
                                   WHERE zeroer._right_of(c) = zeroer._right_of(pair)), pair),
                         zeroer._pair_number(m.first_pair, m.pair_numbers, place)
                  FROM unnest(m.pairs) WITH ORDINALITY held (pair, place)
                  UNION ALL
                  SELECT * FROM unnest(given.added, given.numbers)) every (pair, number)),
        is_doubtful = m.is_doubtful OR given.is_doubtful
    FROM (SELECT ordinal, array_agg(pair) FILTER (WHERE number IS NULL) AS changed,
                 array_agg(pair) FILTER (WHERE number IS NOT NULL) AS added,
                 array_agg(number) FILTER (WHERE number IS NOT NULL) AS numbers,
                 bool_or(abs(zeroer._fixed_point_of(pair)) <= bound) AS is_doubtful
          FROM unnest($2, $3, $4) p (ordinal, pair, number)
          GROUP BY ordinal ORDER BY ordinal) given
    WHERE m.run_id = $1 AND m.ordinal = given.ordinal AND m.side = 'l';

    UPDATE zeroer._member m SET lefts = m.lefts || given.lefts
    FROM (SELECT zeroer._right_of(pair) AS ordinal, array_agg(left_ordinal) AS lefts
          FROM unnest($2, $3, $4) p (left_ordinal, pair, number)
          WHERE number IS NOT NULL GROUP BY 1 ORDER BY 1) given
    WHERE m.run_id = $1 AND m.ordinal = given.ordinal AND m.side = right_side;
END $$;

-- Removes the candidates (lefts[i], rights[i]). The right record may go on listing the left one.
CREATE OR REPLACE FUNCTION zeroer._remove_pairs(run_id bigint, lefts integer[], rights integer[])
RETURNS void LANGUAGE sql
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' SET enable_seqscan = off
SET enable_hashjoin = off SET enable_mergejoin = off AS $$
    UPDATE zeroer._member m
    SET (pairs, pair_numbers) = (
        SELECT array_agg(pair), array_agg(zeroer._pair_number(m.first_pair, m.pair_numbers, place))
        FROM unnest(m.pairs) WITH ORDINALITY held (pair, place)
        WHERE zeroer._right_of(pair) <> ALL (given.rights))
    FROM (SELECT ordinal, array_agg(other) AS rights
          FROM unnest($2, $3) p (ordinal, other) GROUP BY ordinal) given
    WHERE m.run_id = $1 AND m.ordinal = given.ordinal AND m.side = 'l'
$$;

-- How many of these entities have no member.
CREATE OR REPLACE FUNCTION zeroer._count_absent(run_id bigint, entities bigint[]) RETURNS bigint
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
AS $$
    SELECT count(DISTINCT id) FROM unnest(entities) id
    WHERE NOT EXISTS (SELECT FROM zeroer._member m WHERE m.run_id = $1 AND entity_id = id OFFSET 0)
$$;

-- Removes records with their values and pairs. Returns the nodes that _recluster must then look at:
-- their entities may fall apart, and a verdict on them holds no others apart any more.
CREATE OR REPLACE FUNCTION zeroer._retire_records(run_id bigint, nodes text[]) RETURNS text[]
LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
SET enable_hashjoin = off SET enable_mergejoin = off SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    right_side "char" := zeroer._right_side_of(run_id);
    left_ids text[] := zeroer._ids_on('l', nodes);
    right_ids text[] := zeroer._ids_on(right_side, nodes);
    seeds text[] := zeroer._nodes_of(run_id, zeroer._entities_around(run_id, right_side, nodes));
    retired zeroer._member[];
BEGIN
    WITH gone AS (
        DELETE FROM zeroer._member m USING unnest(nodes) node
        WHERE m.run_id = $1 AND m.record_id = zeroer._id_of(node) AND m.side = zeroer._side_of(node)
        RETURNING m
    )
    SELECT array_agg(m) INTO retired FROM gone;
    UPDATE zeroer._result p SET (left_rows, right_rows, entity_count) = (
        SELECT left_rows - count(*) FILTER (WHERE side = 'l'),
               right_rows - count(*) FILTER (WHERE side = 'r'),
               entity_count - zeroer._count_absent($1, array_agg(entity_id))
        FROM unnest(retired))
    WHERE p.run_id = $1;
    PERFORM zeroer._remove_pairs($1, array_agg(other), array_agg(r.ordinal))
    FROM unnest(retired) r, unnest(r.lefts) other;

    UPDATE zeroer._record_batch b
    SET ids = zeroer._without(b.ids, places), lines = zeroer._without(b.lines, places),
        blocking_digests = zeroer._without(b.blocking_digests, places)
    FROM (SELECT r.side, h.first_ordinal, array_agg(r.ordinal - h.first_ordinal + 1) AS places
          FROM unnest(retired) r, zeroer._batch_holding($1, r.side, r.ordinal) h
          GROUP BY 1, 2) holder
    WHERE b.run_id = $1 AND b.side = holder.side AND b.first_ordinal = holder.first_ordinal;

    DELETE FROM zeroer._match m USING unnest(left_ids) id WHERE m.run_id = $1 AND left_id = id;
    DELETE FROM zeroer._match m USING unnest(right_ids) id WHERE m.run_id = $1 AND right_id = id;
    DELETE FROM zeroer._amendment a
    WHERE a.run_id = $1 AND (left_id = ANY (left_ids) OR right_id = ANY (right_ids));
    RETURN seeds;
END $$;

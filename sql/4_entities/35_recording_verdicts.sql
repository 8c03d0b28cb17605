-- Carrying a task's verdicts over to a result.

CREATE OR REPLACE FUNCTION zeroer._check_verdicts_fit(task_id bigint, plan jsonb) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._fail('object_not_in_prerequisite_state',
        format('task %L has verdicts (%s) on the ids of other tables or keys', t.name, count(*)),
        'Choose another name for the new task. Or copy the verdicts from zeroer.verdicts, and '
        'withdraw each with zeroer.decide(task, left_id, right_id, NULL).')
    FROM zeroer._verdict_id_space v JOIN zeroer._managed_task t USING (task_id)
    WHERE t.task_id = $1 AND v.id_space <> plan -> 'id_space'
    GROUP BY t.name
$$;

-- A candidate's log-odds as they were stored, and the sum of its weights.
CREATE OR REPLACE FUNCTION zeroer._packed_candidate(
    run_id bigint, left_ordinal integer, right_ordinal integer,
    OUT log_odds double precision, OUT evidence double precision)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    SELECT zeroer._log_odds(zeroer._fixed_point_of(pair)),
           (SELECT (SELECT sum(weight::double precision) FROM unnest(zeroer._unpack(
                       b.weights, number - b.first_pair, b.pair_count,
                       length(b.weights) / b.pair_count / 2)) weight)
            FROM zeroer._candidate_batch b WHERE b.run_id = $1 AND b.first_pair <= number
            ORDER BY b.first_pair DESC LIMIT 1)
    FROM zeroer._member m, unnest(m.pairs) WITH ORDINALITY c (pair, place),
         zeroer._pair_number(m.first_pair, m.pair_numbers, place) number
    WHERE m.run_id = $1 AND m.ordinal = $2 AND m.side = 'l' AND zeroer._right_of(pair) = $3
$$;

-- Notes a verdict, or with NULL its withdrawal. Returns the nodes to recluster.
-- If the engine held the verdict fixed, the model's own opinion is kept for when it is withdrawn.
CREATE OR REPLACE FUNCTION zeroer._record_verdict(
    run_id bigint, one_id text, other_id text, is_match boolean, was_held boolean) RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
    result record;
    one integer;
    other integer;
    noted zeroer._amendment;
    stored record;
    is_reversed boolean;
BEGIN
    SELECT zeroer._right_side(s.plan) AS right_side, r.prior_log_odds, r.cardinality,
           zeroer._cut(s.plan) AS cut,
           zeroer._status_log_odds(r.status_log_odds, 'beaten') AS beaten,
           s.plan #> '{left,key_is_number}' = 'true' AS key_is_number
    INTO result
    FROM zeroer._result r, zeroer._snapshot s WHERE r.run_id = $1 AND s.run_id = $1;
    one := zeroer._ordinal(run_id, 'l', one_id);
    other := zeroer._ordinal(run_id, result.right_side, other_id);
    SELECT * INTO noted FROM zeroer._amendment a
    WHERE a.run_id = $1 AND (a.left_id = one_id AND a.right_id = other_id
        OR result.right_side = 'l' AND a.left_id = other_id AND a.right_id = one_id);
    IF one IS NULL OR other IS NULL OR noted.verdict IS NOT DISTINCT FROM is_match THEN
        RETURN '{}';
    END IF;

    IF noted.run_id IS NULL THEN
        SELECT * INTO stored FROM zeroer._packed_candidate(run_id, one, other);
        is_reversed := result.right_side = 'l' AND stored.log_odds IS NULL;
        IF is_reversed THEN
            SELECT * INTO stored FROM zeroer._packed_candidate(run_id, other, one);
            -- The lower key is on the left, and a refresh gives ordinals out of key order.
            is_reversed := stored.log_odds IS NOT NULL OR CASE
                WHEN result.key_is_number THEN other_id::numeric < one_id::numeric
                WHEN greatest(one, other) < (SELECT left_rows FROM zeroer._run r
                                             WHERE r.run_id = $1) THEN other < one
                ELSE other_id < one_id COLLATE "C" END;
        END IF;
        IF is_reversed THEN
            SELECT other_id, one_id, other, one INTO one_id, other_id, one, other;
        END IF;
        noted.base := stored.log_odds;
        noted.is_required := EXISTS (
            SELECT FROM zeroer._match m
            WHERE m.run_id = $1 AND left_id = one_id AND right_ordinal = other AND is_required);
        IF was_held AND zeroer._is_match(noted.base, result.cut) = is_match
            AND NOT noted.is_required
        THEN
            noted.base := zeroer._log_odds(
                zeroer._fixed_point(result.prior_log_odds + stored.evidence));
            IF noted.base > result.beaten AND noted.base < 2 * least(result.cut, 0) - result.beaten
            THEN
                noted.base := result.beaten;
            END IF;
        END IF;
        INSERT INTO zeroer._amendment
        VALUES (run_id, one_id, other_id, noted.base, coalesce(stored.log_odds, 0), is_match, NULL,
                noted.is_required);
        PERFORM zeroer._put_pairs(run_id, ARRAY[one], ARRAY[zeroer._pair(other, 0)], '{-1}')
        WHERE stored.log_odds IS NULL;
    ELSE
        -- While a "no" stood, a record that can have one partner may have found another.
        IF is_match IS NULL AND NOT noted.verdict AND zeroer._is_match(noted.base, result.cut)
            AND NOT noted.is_required AND EXISTS (
            SELECT FROM zeroer._match m
            WHERE m.run_id = $1 AND zeroer._log_odds(m.fixed_log_odds) <> noted.base
              AND (zeroer._is_exclusive(result.cardinality, 'l') AND m.left_id = one_id
                   OR zeroer._is_exclusive(result.cardinality, 'r') AND m.right_id = other_id)
              AND NOT EXISTS (SELECT FROM zeroer._amendment a WHERE a.run_id = $1 AND a.verdict
                              AND a.left_id = m.left_id AND a.right_id = m.right_id))
        THEN
            noted.base := result.beaten;
        END IF;
        UPDATE zeroer._amendment a SET verdict = is_match, base = noted.base
        WHERE a.run_id = $1 AND a.left_id = noted.left_id AND a.right_id = noted.right_id;
    END IF;
    RETURN ARRAY[zeroer._node('l', one_id), zeroer._node(result.right_side, other_id)];
END $$;

CREATE OR REPLACE FUNCTION zeroer._record_verdicts(run_id bigint, were_held boolean) RETURNS text[]
LANGUAGE sql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    SELECT ARRAY(
        SELECT unnest(zeroer._record_verdict($1, v.left_id, v.right_id, v.is_match,
                                             were_held AND v.purpose <> 'approve'))
        FROM zeroer._result r JOIN zeroer._verdict v USING (task_id) WHERE r.run_id = $1)
$$;

-- The verdicts on rows that a merge has removed, which are no cause for a warning.
CREATE OR REPLACE FUNCTION zeroer._count_merged_verdicts(task_id bigint, run_id bigint)
RETURNS bigint LANGUAGE sql STABLE
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
    WITH merged AS MATERIALIZED (
        SELECT record_id FROM zeroer._merge m JOIN zeroer._merged_record USING (merge_id)
        WHERE m.task_id = $1 AND undone_at IS NULL
    )
    SELECT count(*) FROM zeroer._verdict v
    WHERE v.task_id = $1 AND EXISTS (
        SELECT FROM unnest(ARRAY[left_id, right_id]) id
        WHERE CASE WHEN id IN (SELECT * FROM merged) THEN zeroer._ordinal($2, 'l', id) IS NULL END)
$$;

CREATE OR REPLACE FUNCTION zeroer._dormant_verdicts_warning(run_id bigint) RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN dormant > 0 THEN ARRAY[format(
        'Some verdicts (%s) name a row that is gone. They are kept, and apply again if it '
        'returns; see zeroer.verdicts.', dormant)] END
        || zeroer._suspended_verdicts_warning($1)
    FROM zeroer._result r,
    LATERAL (SELECT (SELECT count(*) FROM zeroer._verdict v WHERE v.task_id = r.task_id)
                  - zeroer._count_merged_verdicts(r.task_id, $1)
                  - (SELECT count(verdict) FROM zeroer._amendment a WHERE a.run_id = $1)
             AS dormant) d
    WHERE r.run_id = $1
$$;

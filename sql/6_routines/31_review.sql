-- The candidates that are most worth a verdict.

CREATE OR REPLACE FUNCTION zeroer._as_object(source_plan jsonb, fields text[]) RETURNS jsonb
LANGUAGE sql IMMUTABLE STRICT
RETURN (SELECT jsonb_object_agg(c ->> 'name', fields[place])
        FROM jsonb_array_elements(source_plan -> 'columns') WITH ORDINALITY e (c, place));

-- The pairs on which no verdict bears, of any run.
CREATE OR REPLACE VIEW zeroer._undecided_pair AS
SELECT l.run_id, l.is_doubtful, l.ordinal AS left_ordinal, l.record_id AS left_id,
       zeroer._right_of(pair) AS right_ordinal, r.record_id AS right_id,
       zeroer._fixed_point_of(pair) AS fixed_log_odds,
       abs(zeroer._fixed_point_of(pair)) AS certainty
FROM zeroer._member l, unnest(l.pairs) pair,
LATERAL (SELECT record_id FROM zeroer._member m
         WHERE m.run_id = l.run_id AND m.ordinal = zeroer._right_of(pair) AND m.side = l.pairs_side
         LIMIT 1) r
WHERE NOT EXISTS (
    SELECT FROM zeroer._amendment a
    WHERE a.run_id = l.run_id AND a.left_id = l.record_id AND a.right_id = r.record_id
      AND (a.verdict IS NOT NULL OR a.log_odds IS DISTINCT FROM a.base)
    OFFSET 0);

CREATE OR REPLACE FUNCTION zeroer._copied_source_of(run_id bigint, side "char")
RETURNS zeroer._copied_source LANGUAGE sql STABLE
RETURN (SELECT s FROM zeroer._copied_source s WHERE s.run_id = $1 AND s.side = $2);

-- The few doubtful members hold every pair up to the bound, so a small LIMIT reads only them. The
-- records are fetched after the sort, and so only for the rows that are read.
CREATE OR REPLACE VIEW zeroer.review WITH (security_barrier) AS
SELECT p.task, c.left_id, c.right_id,
       zeroer._probability(zeroer._log_odds(c.fixed_log_odds)) AS probability,
       (SELECT zeroer._as_object((p.l).plan, fields) FROM zeroer._stored_record s
        WHERE s.run_id = p.run_id AND s.ordinal = c.left_ordinal AND s.side = 'l'
          AND zeroer._may_see(p.l, c.left_id) LIMIT 1) AS left_record,
       (SELECT zeroer._as_object((p.r).plan, fields) FROM zeroer._stored_record s
        WHERE s.run_id = p.run_id AND s.ordinal = c.right_ordinal AND s.side = p.right_side
          AND zeroer._may_see(p.r, c.right_id) LIMIT 1) AS right_record,
       zeroer._log_odds(c.fixed_log_odds) AS log_odds, p.task_id
FROM (SELECT *, zeroer._copied_source_of(run_id, 'l') AS l,
             zeroer._copied_source_of(run_id, right_side) AS r
      FROM zeroer._visible_result ORDER BY run_id) p,
LATERAL (
    (SELECT * FROM zeroer._undecided_pair u
     WHERE u.run_id = p.run_id AND certainty <= p.doubt_bound AND is_doubtful
     ORDER BY certainty, left_id, right_id)
    UNION ALL
    (SELECT * FROM zeroer._undecided_pair u
     WHERE u.run_id = p.run_id AND certainty > p.doubt_bound
     ORDER BY certainty, left_id, right_id)
) c;

COMMENT ON VIEW zeroer.review IS
    'The undecided candidates of each task with their records, the most uncertain first.';

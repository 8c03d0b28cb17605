-- Published results. Users' views depend on these: only ever add columns, at the end.

CREATE OR REPLACE VIEW zeroer._visible_snapshot WITH (security_barrier) AS
SELECT t.task_id, s.run_id, r.status, s.plan, s.touched
FROM zeroer._visible_task t
JOIN zeroer._run r USING (task_id)
JOIN zeroer._snapshot s USING (run_id);

CREATE OR REPLACE VIEW zeroer._published WITH (security_barrier) AS
SELECT t.task, t.task_id, r.run_id, s.plan,
       zeroer._right_side(s.plan) AS right_side,
       r.cardinality, r.prior_log_odds, r.attributes, r.features,
       zeroer._planned_left_out(s.plan) || r.left_out AS left_out,
       r.model_id, length(r.model) > 0 AS has_model, r.refreshed_run_id,
       EXISTS (SELECT FROM zeroer._amendment a WHERE a.run_id = r.run_id) AS is_amended
FROM zeroer._visible_task t
JOIN zeroer._result r ON r.task_id = t.task_id AND r.published
JOIN zeroer._snapshot s ON s.run_id = r.run_id;

CREATE OR REPLACE VIEW zeroer.matches WITH (security_barrier) AS
SELECT p.task, m.left_id, m.right_id, zeroer._probability(m.log_odds) AS probability, m.log_odds,
       p.task_id
FROM zeroer._published p
JOIN zeroer._match m ON m.run_id = p.run_id;

CREATE OR REPLACE VIEW zeroer.entities WITH (security_barrier) AS
SELECT p.task, e.entity_id, zeroer._source_name(e.side) AS source,
       e.record_id, p.task_id
FROM zeroer._published p
JOIN zeroer._entity e ON e.run_id = p.run_id;

-- Each left record reads its own slice of the packed batches. OFFSET 0 fixes the join order, and
-- keeps a slice from being fetched again for each of its pairs. The records' values stay out: a
-- filter on them could run before the task is checked, and EXPLAIN ANALYZE would count its rows.
CREATE OR REPLACE VIEW zeroer._scored_pair WITH (security_barrier) AS
SELECT p.task, p.task_id, l.record_id AS left_id, r.record_id AS right_id,
       coalesce(a.log_odds, packed.log_odds) AS log_odds,
       zeroer._float16_row(slice.features, pair, slice.size) AS features,
       zeroer._float16_row(slice.weights, pair, slice.size) AS weights,
       a.verdict, coalesce(a.base, packed.log_odds) AS base
FROM zeroer._published p
JOIN zeroer._record l ON l.run_id = p.run_id AND l.side = 'l'
CROSS JOIN LATERAL (
    SELECT size,
           substring(b.pairs, 8 * start + 1, 8 * size) AS pairs,
           substring(b.features, feature_bytes * start + 1, feature_bytes * size) AS features,
           substring(b.weights, weight_bytes * start + 1, weight_bytes * size) AS weights
    FROM zeroer._candidate_batch b,
    LATERAL (SELECT b.starts[l.ordinal % 256 + 1]::integer AS start,
                    b.starts[l.ordinal % 256 + 2] - b.starts[l.ordinal % 256 + 1] AS size,
                    length(b.features) / b.starts[257] AS feature_bytes,
                    length(b.weights) / b.starts[257] AS weight_bytes) span
    WHERE b.run_id = l.run_id AND b.bucket = l.ordinal / 256 AND size > 0
    OFFSET 0
) slice
CROSS JOIN LATERAL zeroer._places(slice.size) pair
CROSS JOIN LATERAL (
    SELECT c.record_id FROM zeroer._record c
    WHERE c.run_id = p.run_id AND c.side = p.right_side
      AND c.ordinal = zeroer._int32(slice.pairs, 8 * pair)
    OFFSET 0
) r
CROSS JOIN LATERAL (
    SELECT zeroer._log_odds(zeroer._int32(slice.pairs, 8 * pair + 4)) AS log_odds
) packed
LEFT JOIN LATERAL (
    SELECT a.log_odds, a.base, a.verdict FROM zeroer._amendment a
    WHERE p.is_amended AND a.run_id = p.run_id AND a.left_id = l.record_id
      AND a.right_id = r.record_id
    OFFSET 0
) a ON true
UNION ALL  -- the pairs that only a verdict has brought together
SELECT p.task, p.task_id, a.left_id, a.right_id, a.log_odds,
       array_fill(NULL::real, ARRAY[jsonb_array_length(p.features)]),
       array_fill(0::real, ARRAY[jsonb_array_length(p.attributes)]),
       a.verdict, NULL
FROM zeroer._published p
JOIN zeroer._amendment a ON a.run_id = p.run_id AND a.base IS NULL;

CREATE OR REPLACE VIEW zeroer.candidates AS
SELECT task, left_id, right_id, features, zeroer._probability(log_odds) AS probability, log_odds,
       task_id
FROM zeroer._scored_pair;

CREATE OR REPLACE VIEW zeroer.features AS
SELECT p.task, f.position::integer, f.name, f.attribute, f.match_mean, f.match_deviation,
       f.non_match_mean, f.non_match_deviation, p.task_id
FROM zeroer._published p,
     ROWS FROM (jsonb_to_recordset(p.features) AS (
         name text, attribute text, match_mean double precision, match_deviation double precision,
         non_match_mean double precision, non_match_deviation double precision
     )) WITH ORDINALITY f (name, attribute, match_mean, match_deviation, non_match_mean,
                           non_match_deviation, position);

-- Published results. Users' views depend on these: only ever add columns, at the end.

CREATE OR REPLACE VIEW zeroer._visible_snapshot WITH (security_barrier) AS
SELECT t.task_id, s.run_id, r.status, s.plan,
       CASE r.task_id WHEN t.task_id THEN s.touched END AS touched
FROM zeroer._visible_task t
JOIN zeroer._run r USING (task_id)
JOIN zeroer._snapshot s USING (run_id);

CREATE OR REPLACE VIEW zeroer._published WITH (security_barrier) AS
SELECT t.task, t.task_id, r.run_id, s.plan,
       zeroer._right_side(s.plan) AS right_side,
       coalesce(r.widened_cardinality, r.cardinality) AS cardinality,
       r.prior_log_odds, r.attributes, r.features,
       zeroer._planned_left_out(s.plan) || r.left_out AS left_out,
       r.model_id, length(r.model) > 0 AS has_model, r.refreshed_run_id,
       EXISTS (SELECT FROM zeroer._amendment a WHERE a.run_id = r.run_id) AS is_amended,
       coalesce(r.confirmed_run_id, r.run_id) AS last_full_run_id, r.written_at,
       r.words_attribute
FROM zeroer._visible_task t
JOIN zeroer._result r ON r.task_id = t.task_id AND r.published
JOIN zeroer._snapshot s ON s.run_id = r.run_id;

-- The same in brief. Behind a function it is worked out once however often a subquery reads it, and
-- adds nothing to the plan of the user's query.
CREATE OR REPLACE VIEW zeroer._result_in_brief WITH (security_barrier) AS
SELECT t.task, t.task_id, r.run_id::integer, zeroer._right_side(s.plan) AS right_side,
       jsonb_array_length(r.features) AS feature_count,
       jsonb_array_length(r.attributes) AS attribute_count, r.doubt_bound,
       zeroer._is_stacked(s.plan) AS is_stacked
FROM zeroer._visible_task t
JOIN zeroer._result r ON r.task_id = t.task_id AND r.published
JOIN zeroer._snapshot s ON s.run_id = r.run_id;

-- This and the next are in PL/pgSQL, which keeps its plans from one query to the next.
CREATE OR REPLACE FUNCTION zeroer._visible_results() RETURNS SETOF zeroer._result_in_brief
LANGUAGE plpgsql STABLE COST 1 ROWS 1 SET search_path = pg_catalog, pg_temp
SET jit = off SET enable_seqscan = on SET enable_nestloop = on AS $$
BEGIN
    RETURN QUERY SELECT * FROM zeroer._result_in_brief ORDER BY run_id;
END $$;

CREATE OR REPLACE VIEW zeroer._visible_result AS SELECT * FROM zeroer._visible_results();

CREATE OR REPLACE FUNCTION zeroer._visible_run_ids() RETURNS integer[]
LANGUAGE plpgsql STABLE COST 1 AS $$
BEGIN
    RETURN ARRAY(SELECT run_id FROM zeroer._visible_results());
END $$;

-- Never called. Its cost makes the planner read a task through an index, where it would otherwise
-- scan the rows of all tasks, however small the one that is wanted.
CREATE OR REPLACE FUNCTION zeroer._toll(run_id integer) RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE COST 10 AS 'BEGIN RETURN true; END';

-- No join reaches an index through a security barrier or row security, so these two views have
-- neither. Their first condition calls no function: it costs nothing, and so is evaluated before
-- the user's. The last keeps every index scan to the reader's own runs. "Reading results" in
-- docs/storage.md has the whole argument.
CREATE OR REPLACE VIEW zeroer._visible_member AS
SELECT * FROM zeroer._member
WHERE (SELECT zeroer._id_set(zeroer._visible_run_ids()))[run_id] IS NOT NULL
  AND CASE WHEN run_id IS NULL THEN zeroer._toll(run_id) ELSE true END IS NOT NULL
  AND run_id = ANY ((SELECT zeroer._visible_run_ids())::integer[]);

CREATE OR REPLACE VIEW zeroer._visible_match AS
SELECT * FROM zeroer._match
WHERE (SELECT zeroer._id_set(zeroer._visible_run_ids()))[run_id] IS NOT NULL
  AND CASE WHEN run_id IS NULL THEN zeroer._toll(run_id) ELSE true END IS NOT NULL
  AND run_id = ANY ((SELECT zeroer._visible_run_ids())::integer[]);

-- Taking `task_id` through the outer join makes each scan depend on its result. So a user's cast,
-- such as left_id::integer, meets only the ids of the tasks that the query asks for.
CREATE OR REPLACE VIEW zeroer.matches AS
SELECT p.task, m.left_id, m.right_id,
       zeroer._probability(zeroer._log_odds(m.fixed_log_odds)) AS probability,
       zeroer._log_odds(m.fixed_log_odds) AS log_odds, p.task_id,
       CASE WHEN p.is_stacked THEN zeroer._stacked_part(m.left_id, 1) END AS left_source_table,
       CASE WHEN p.is_stacked THEN zeroer._stacked_part(m.left_id, 2) END AS left_source_key,
       CASE WHEN p.is_stacked THEN zeroer._stacked_part(m.right_id, 1) END AS right_source_table,
       CASE WHEN p.is_stacked THEN zeroer._stacked_part(m.right_id, 2) END AS right_source_key
FROM zeroer._visible_result p
LEFT JOIN LATERAL (SELECT *, p.task_id FROM zeroer._visible_match) m ON m.run_id = p.run_id
WHERE m.run_id IS NOT NULL AND m.task_id IS NOT NULL;

COMMENT ON VIEW zeroer.matches IS
    'The pairs with a probability above their task''s threshold, each once. Indexed by either id.';

CREATE OR REPLACE VIEW zeroer.entities AS
SELECT p.task, m.entity_id, zeroer._source_name(m.side) AS source, m.record_id, p.task_id,
       CASE WHEN p.is_stacked THEN zeroer._stacked_part(m.record_id, 1) END AS source_table,
       CASE WHEN p.is_stacked THEN zeroer._stacked_part(m.record_id, 2) END AS source_key
FROM zeroer._visible_result p
LEFT JOIN LATERAL (SELECT *, p.task_id FROM zeroer._visible_member) m ON m.run_id = p.run_id
WHERE m.run_id IS NOT NULL AND m.task_id IS NOT NULL;

COMMENT ON VIEW zeroer.entities IS
    'One row for each record, with the id of its entity. Indexed by record_id and by entity_id.';

-- Every pair has its right record. That join is an outer one so that a count can leave it out.
-- `lefts` lets a search by right id find the left records, and `wanted` keeps the scan of the right
-- records to their task without spoiling the estimate.
CREATE OR REPLACE VIEW zeroer._scored_pair AS
SELECT p.task, p.task_id, p.run_id, p.right_side, l.record_id AS left_id, r.record_id AS right_id,
       l.ordinal AS left_ordinal, zeroer._right_of(c.pair) AS right_ordinal,
       zeroer._log_odds(zeroer._fixed_point_of(c.pair)) AS log_odds, l.is_doubtful,
       coalesce(
           (SELECT zeroer._unpack(b.features, number - b.first_pair, b.pair_count, p.feature_count)
            FROM zeroer._candidate_batch b WHERE b.run_id = l.run_id AND b.first_pair <= number
            ORDER BY b.first_pair DESC LIMIT 1),
           array_fill(NULL::real, ARRAY[p.feature_count])) AS features,
       coalesce(
           (SELECT zeroer._unpack(b.weights, number - b.first_pair, b.pair_count, p.attribute_count)
            FROM zeroer._candidate_batch b WHERE b.run_id = l.run_id AND b.first_pair <= number
            ORDER BY b.first_pair DESC LIMIT 1),
           array_fill(0::real, ARRAY[p.attribute_count])) AS weights
FROM zeroer._visible_result p
LEFT JOIN LATERAL (SELECT *, p.task_id FROM zeroer._visible_member) l ON l.run_id = p.run_id
CROSS JOIN LATERAL unnest(l.pairs) WITH ORDINALITY c (pair, place)
CROSS JOIN LATERAL (SELECT zeroer._pair_number(l.first_pair, l.pair_numbers, c.place)) n (number)
LEFT JOIN LATERAL (
    SELECT m.* FROM (SELECT) nothing
    LEFT JOIN LATERAL (SELECT *, p.run_id AS wanted FROM zeroer._visible_member) m ON true
    WHERE m.run_id IS NOT NULL AND CASE WHEN m.run_id = m.wanted THEN true END IS NOT NULL
) r ON r.run_id = l.run_id AND r.side = l.pairs_side AND r.ordinal = zeroer._right_of(c.pair)
   AND l.ordinal = ANY (r.lefts)
WHERE l.run_id IS NOT NULL AND l.task_id IS NOT NULL;

CREATE OR REPLACE VIEW zeroer.candidates AS
SELECT task, left_id, right_id, features, zeroer._probability(log_odds) AS probability, log_odds,
       task_id
FROM zeroer._scored_pair;

COMMENT ON VIEW zeroer.candidates IS
    'The compared pairs, with their features and probability. Indexed by either id. A large '
    'result leaves out the pairs that are far from matching.';

CREATE OR REPLACE VIEW zeroer._visible_amendment WITH (security_barrier) AS
SELECT * FROM zeroer._amendment
WHERE (SELECT zeroer._id_set(zeroer._visible_run_ids()))[run_id::integer] IS NOT NULL
  AND run_id = ANY ((SELECT zeroer._visible_run_ids())::bigint[]);

CREATE OR REPLACE VIEW zeroer.features AS
SELECT p.task, f.position::integer, f.name, f.attribute, f.match_mean, f.match_deviation,
       f.non_match_mean, f.non_match_deviation, p.task_id
FROM zeroer._published p,
     ROWS FROM (jsonb_to_recordset(p.features) AS (
         name text, attribute text, match_mean double precision, match_deviation double precision,
         non_match_mean double precision, non_match_deviation double precision
     )) WITH ORDINALITY f (name, attribute, match_mean, match_deviation, non_match_mean,
                           non_match_deviation, position);

COMMENT ON VIEW zeroer.features IS
    'What each position of candidates.features holds, and its spread among matches and others.';

-- Candidates are indexed by left id. OFFSET 0 makes each record one lookup, and lets the limit
-- stop the scan.
SELECT c.*
FROM unnest(%(records)s::text[]) record_id,
LATERAL (SELECT left_id, right_id, probability, log_odds,
                ARRAY(SELECT features[p] FROM unnest(%(positions)s::integer[]) p) AS similarities
         FROM (SELECT * FROM zeroer.candidates
               WHERE task_id = %(task_id)s AND left_id = record_id
                 AND (probability > %(threshold)s) = %(is_match)s
               OFFSET 0) decoded) c
LIMIT %(count)s

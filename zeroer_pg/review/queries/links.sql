-- In the order in which zeroer.approve takes them.
SELECT left_id, right_id, zeroer._probability(log_odds) AS probability, is_confirmed
FROM zeroer._published p, unnest(%(entity_ids)s::bigint[]) wanted (entity_id),
LATERAL (SELECT * FROM zeroer._entity_links(p.run_id::integer, p.right_side) k
         WHERE k.entity_id = wanted.entity_id OFFSET 0) link
WHERE p.task_id = %(task_id)s
ORDER BY is_confirmed DESC, log_odds DESC, left_id, right_id

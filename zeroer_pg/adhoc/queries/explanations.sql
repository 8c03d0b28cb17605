SELECT left_id, right_id, attribute, left_value, right_value, similarity, weight
FROM unnest(%(left_ids)s::text[], %(right_ids)s::text[]) pair (left_id, right_id),
     zeroer.explain(%(task)s, left_id, right_id) WITH ORDINALITY
ORDER BY left_id, right_id, ordinality

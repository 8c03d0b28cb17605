SELECT attribute, left_value, right_value, similarity, weight
FROM zeroer.explain(%(task)s, %(left_id)s::text, %(right_id)s::text)

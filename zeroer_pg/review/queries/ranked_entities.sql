SELECT entity_id
FROM zeroer.groups(%(task)s)
ORDER BY is_approved, CASE WHEN %(by_size)s THEN size END DESC, probability, size DESC, entity_id
LIMIT %(count)s OFFSET %(offset)s

-- The entities of some records, the largest first.
SELECT entity_id
FROM (SELECT entity_id FROM zeroer.entities
      WHERE task_id = %(task_id)s AND source = 'left' AND record_id = ANY (%(left)s::text[])
      UNION
      SELECT entity_id FROM zeroer.entities
      WHERE task_id = %(task_id)s AND source = 'right' AND record_id = ANY (%(right)s::text[])
) found
ORDER BY (SELECT count(*) FROM zeroer.entities e
          WHERE e.task_id = %(task_id)s AND e.entity_id = found.entity_id) DESC, entity_id
LIMIT %(count)s OFFSET %(offset)s

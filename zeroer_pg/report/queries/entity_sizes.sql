SELECT size, count(*) AS entities, sum(left_records)::bigint AS left_records
FROM (SELECT count(*) AS size, count(*) FILTER (WHERE source = 'left') AS left_records
      FROM zeroer.entities
      WHERE task_id = %(task_id)s
      GROUP BY entity_id) entity
GROUP BY size
ORDER BY size

-- An entity is as certain as its weakest match. Grouping twice needs no join, whose plan could
-- suffer from the statistics of a result that has just been published.
SELECT entity_id
FROM (SELECT max(entity_id) AS entity_id, min(log_odds) AS log_odds
      FROM (SELECT source, record_id, entity_id, NULL::float8 AS log_odds
            FROM zeroer.entities WHERE task_id = %(task_id)s
            UNION ALL
            SELECT 'left', left_id, NULL, log_odds FROM zeroer.matches WHERE task_id = %(task_id)s
      ) facts
      GROUP BY source, record_id) record
GROUP BY entity_id HAVING count(*) > 1
ORDER BY CASE WHEN %(by_size)s THEN count(*) END DESC, min(log_odds), count(*) DESC, entity_id
LIMIT %(count)s OFFSET %(offset)s

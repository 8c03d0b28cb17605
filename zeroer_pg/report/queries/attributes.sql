-- An attribute's first feature is its similarity.
SELECT attribute AS name, min(position) AS position
FROM zeroer.features
WHERE task_id = %(task_id)s
GROUP BY attribute
ORDER BY 2

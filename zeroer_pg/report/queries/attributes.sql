-- An attribute's first feature is its similarity, except that rivals have a margin.
SELECT attribute AS name, min(position) AS position,
       bool_and(name LIKE '%%margin') AS is_margin
FROM zeroer.features
WHERE task_id = %(task_id)s
GROUP BY attribute
ORDER BY 2

SELECT least(floor(probability * %(bins)s)::integer, %(bins)s - 1) AS bin, count(*) AS pairs
FROM zeroer.matches
WHERE task_id = %(task_id)s
GROUP BY 1

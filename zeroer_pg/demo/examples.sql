-- One match from each sixth of the ranking, so that the least certain is shown too.
WITH ranked AS (
    SELECT left_id::integer, right_id::integer, probability,
           ntile(6) OVER (ORDER BY probability DESC, left_id, right_id) AS band
    FROM zeroer.matches
    WHERE task = %(task)s
)
SELECT DISTINCT ON (band)
       concat_ws(E'\n', g.name, concat_ws(', ', g.address, g.city), g.phone),
       concat_ws(E'\n', r.name, concat_ws(', ', r.address, r.city), r.phone),
       probability,
       (left_id, right_id) IN (SELECT guide_id, review_id FROM truth)
FROM ranked
JOIN guide AS g ON g.id = left_id
JOIN reviews AS r ON r.id = right_id
ORDER BY band, probability, left_id, right_id

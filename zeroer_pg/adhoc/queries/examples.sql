-- The least certain match of each part of the ranking, with the values that were compared.
WITH banded AS (
    SELECT left_id, right_id, probability, log_odds,
           ntile(%(count)s::integer) OVER (ORDER BY log_odds DESC) AS band
    FROM zeroer.matches WHERE task = %(task)s
), chosen AS (
    SELECT DISTINCT ON (band) * FROM banded ORDER BY band, log_odds, left_id, right_id
), single AS (
    SELECT a ->> 'name' AS attribute,
           (SELECT attnum FROM pg_attribute
            WHERE attrelid = left_table::regclass AND attname = a #>> '{left_columns,0}') AS place
    FROM zeroer.tasks, jsonb_array_elements(attributes) a
    WHERE task = %(task)s AND (a ->> 'kind' <> 'record' OR NOT attributes @?
        '$[*] ? (@.kind != "record" && @.kind != "rivals")')
)
SELECT left_id, right_id, probability,
       array_agg(left_value ORDER BY place) AS left_values,
       array_agg(right_value ORDER BY place) AS right_values
FROM chosen CROSS JOIN zeroer.explain(%(task)s, left_id, right_id)
JOIN single USING (attribute)
GROUP BY band, left_id, right_id, probability ORDER BY band

-- The F1 of the only task's matches, without the candidates that zeroer.evaluate also reads.
SELECT 2 * count(*) FILTER (WHERE m.one = t.one)::float8 / (count(m.one) + count(t.one))
FROM (SELECT CASE WHEN {is_link} THEN left_id ELSE least(left_id, right_id) END AS one,
             CASE WHEN {is_link} THEN right_id ELSE greatest(left_id, right_id) END AS other
      FROM (SELECT left_id COLLATE "C", right_id COLLATE "C" FROM zeroer.matches) found) m
FULL JOIN (
    SELECT CASE WHEN {is_link} THEN left_id ELSE least(left_id, right_id) END AS one,
           CASE WHEN {is_link} THEN right_id ELSE greatest(left_id, right_id) END AS other
    FROM (SELECT left_id COLLATE "C", right_id COLLATE "C" FROM {truth}) known) t
    ON m.one = t.one AND m.other = t.other

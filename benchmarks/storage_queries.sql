-- The entity of each row, by a join
SELECT count(e.entity_id) FROM source_left s
JOIN {schema}.entities e ON e.task = {task} AND e.record_id = s.id::text;

-- The entity of each row, by a subquery
SELECT count((SELECT entity_id FROM {schema}.entities e
              WHERE e.task = {task} AND e.record_id = s.id::text))
FROM source_left s;

-- One record's matches, through the source
SELECT m.* FROM source_left s
JOIN {schema}.matches m ON m.task = {task} AND s.id::text IN (m.left_id, m.right_id)
WHERE s.id = 4321;

-- One record's candidates on the left, through the source
SELECT c.* FROM source_left s
JOIN {schema}.candidates c ON c.task = {task} AND c.left_id = s.id::text
WHERE s.id = 4321;

-- One record's candidates on the right, through the source
SELECT c.* FROM source_left s
JOIN {schema}.candidates c ON c.task = {task} AND c.right_id = s.id::text
WHERE s.id = 4321;

-- Candidates by left id
SELECT * FROM {schema}.candidates WHERE task = {task} AND left_id = '4321';

-- Candidates by right id
SELECT * FROM {schema}.candidates WHERE task = {task} AND right_id = '4321';

-- Candidates by both ids in one OR
SELECT * FROM {schema}.candidates WHERE task = {task} AND (left_id = '4321' OR right_id = '4321');

-- The rows with no match, by two conditions
SELECT count(*) FROM source_left s
WHERE NOT EXISTS (SELECT FROM {schema}.matches m WHERE task = {task} AND left_id = s.id::text)
  AND NOT EXISTS (SELECT FROM {schema}.matches m WHERE task = {task} AND right_id = s.id::text);

-- The rows with no match, by one OR
SELECT count(*) FROM source_left s
WHERE NOT EXISTS (SELECT FROM {schema}.matches m
                  WHERE task = {task} AND (left_id = s.id::text OR right_id = s.id::text));

-- Ten rows of review
SELECT * FROM {schema}.review WHERE task = {task} LIMIT 10;

-- The number of candidates
SELECT count(*) FROM {schema}.candidates WHERE task = {task};

-- Every candidate beside both its rows
SELECT count(*), avg(c.probability) FROM {schema}.candidates c
JOIN source_left l ON c.left_id = l.id::text JOIN source_left r ON c.right_id = r.id::text
WHERE c.task = {task};

-- What the analyst also does with the second release, given people_left and people_truth.

-- The cut starts far off, so the answers change many more pairs than their own.
SELECT zeroer_match('people_left', name => 'taught', options => '{"epsilon": 0.99}');
CREATE TABLE untaught_matches AS SELECT left_id, right_id FROM zeroer.matches WHERE task = 'taught';
CREATE PROCEDURE teach() LANGUAGE sql AS $$
    SELECT zeroer.decide(task, left_id, right_id, EXISTS (
        SELECT FROM people_truth t
        WHERE (t.left_id, t.right_id) IN ((q.left_id, q.right_id), (q.right_id, q.left_id))))
    FROM zeroer.questions('taught', 10) q; SELECT zeroer.learn('taught') $$;
CALL teach();
CALL teach();

-- Four of the ten pairs that were drawn still wait for an answer.
SELECT zeroer_match('guide', 'reviews', name => 'audited');
CREATE TABLE drawn AS SELECT task, left_id, right_id FROM zeroer.questions('audited', 10, 'audit');
SELECT zeroer.decide(task, left_id, right_id, row_number() OVER () > 1)
FROM (TABLE drawn ORDER BY left_id, right_id LIMIT 6) answered;

-- 9001 and 9002 have one licence. 9003 and 9004 are alike but for it, and 9005 has none.
CREATE TABLE listings AS
SELECT *, NULL::text AS licence, CASE WHEN id < 10000 THEN 'guide' ELSE 'reviews' END AS origin
FROM places WHERE id NOT BETWEEN 5000 AND 9999;
INSERT INTO listings VALUES
    (9001, 'Harbour Lights', '1 Quay Road', 'Dover', '555 010 2001', 'fish', 'L-4711', 'a'),
    (9002, 'Old Mill Tearoom', '88 Hill Lane', 'Leeds', '555 733 9480', 'cafe', 'L 4711', 'b'),
    (9003, 'Quince and Medlar', '13 Castle Gate', 'York', '555 264 1357', 'vegan', 'L-1820', 'a'),
    (9004, 'Quince and Medlar', '13 Castle Gate', 'York', '555 264 1357', 'vegan', 'L-9356', 'b'),
    (9005, 'Quince and Medlar', '13 Castle Gate', 'York', '555 264 1357', 'vegan', NULL, 'c'),
    (9006, 'Tamarind Yard', '5 Canal Walk', 'Bath', '555 918 6042', 'thai', NULL, 'a'),
    (9007, 'Tamarind Yard', '5 Canal Walk', 'Bath', '555 918 6042', 'thai', NULL, 'b');
SELECT zeroer_match('listings', name => 'ruled', left_key => 'id',
    columns => '["name", "address", "city", "phone", "cuisine"]',
    options => '{"must_agree": ["licence"], "must_differ": ["origin"], "same_if_equal": ["licence"]}');
SELECT zeroer.decide('ruled', 9004, 9005, true), zeroer.decide('ruled', 9006, 9007, true);

-- This edit sets a rule against the second verdict.
UPDATE listings SET origin = 'a' WHERE id = 9007;
SELECT zeroer.refresh('ruled');

SELECT zeroer.create_entity_view('audited', 'guide_entities'),
       zeroer.create_entity_view('audited', 'review_entities', 'right'),
       zeroer.create_entity_view('ruled', 'ruled_entities');

-- What an analyst does with either released commit, given the tables guide and reviews.
CREATE TABLE places AS
SELECT * FROM guide UNION ALL SELECT id + 10000, name, address, city, phone, cuisine FROM reviews;
ALTER TABLE places ADD PRIMARY KEY (id);

SELECT zeroer_match('guide', 'reviews', name => 'link');
SELECT zeroer_match('places', name => 'duplicates');
SELECT zeroer_match('guide', 'reviews', 'l.city = r.city', name => 'same_city');
SELECT zeroer_match('guide', 'reviews', name => 'scheduled');
SELECT zeroer_match('guide', 'reviews', name => 'queued_refresh');
SELECT zeroer_match('guide', 'reviews', name => 'queued_run');
SELECT zeroer_match('guide', 'reviews', name => 'paper', options => '{"method": "paper"}');
SELECT zeroer_match('guide', 'reviews', columns => '{"name": "name", "address": "address"}',
                    name => 'chosen_columns');

-- For the routines that the first release lacks.
SELECT zeroer_match('guide', 'reviews', name => 'link_2');
SELECT zeroer_match('places', blocking => 'l.city = r.city', name => 'duplicates_2');

CREATE TABLE secured AS TABLE guide;
ALTER TABLE secured ENABLE ROW LEVEL SECURITY;
CREATE TABLE unsecured AS TABLE guide;
SELECT zeroer_match('secured'), zeroer_match('unsecured');

-- A match denied, a match confirmed, a candidate accepted, and a pair that was never compared.
CREATE TEMP TABLE chosen AS
SELECT task, left_id, right_id, place = 2 AS is_match
FROM (SELECT *, row_number() OVER (PARTITION BY task ORDER BY left_id, right_id) AS place
      FROM zeroer.matches WHERE task IN ('link', 'duplicates')) m
WHERE place <= 2
UNION ALL
(SELECT task, left_id, right_id, true FROM zeroer.candidates
 WHERE task = 'duplicates' AND probability < 0.5 AND left_id > '5'
 ORDER BY left_id, right_id LIMIT 1)
UNION ALL
(SELECT 'same_city', g.id::text, r.id::text, true FROM guide g, reviews r
 WHERE g.city <> r.city ORDER BY g.id, r.id LIMIT 1);
SELECT zeroer.decide(task, left_id, right_id, is_match) FROM chosen;

INSERT INTO reviews SELECT id + 5000, name, address, city, phone, cuisine FROM guide
ORDER BY id DESC LIMIT 3;
INSERT INTO places SELECT id + 5000, name, address, city, phone, cuisine FROM guide
ORDER BY id DESC LIMIT 3;
UPDATE guide SET name = name || ' annex' WHERE id % 20 = 7;
UPDATE places SET name = name || ' annex' WHERE id % 20 = 7;
DELETE FROM reviews WHERE id % 25 = 9 AND id::text NOT IN (SELECT right_id FROM chosen);
DELETE FROM places WHERE id % 25 = 9 AND id::text NOT IN (
    SELECT left_id FROM chosen UNION SELECT right_id FROM chosen);
SELECT zeroer.refresh(task) FROM unnest('{link,duplicates,same_city,link_2,duplicates_2}'::text[]) task;

SELECT zeroer.create_view('link', 'my_pairs');
SELECT zeroer.share('link', 'reader');
CREATE VIEW my_matches AS TABLE zeroer.matches;
CREATE VIEW my_candidates AS TABLE zeroer.candidates;
CREATE VIEW my_features AS TABLE zeroer.features;
CREATE VIEW my_entities AS TABLE zeroer.entities;
CREATE VIEW my_review AS TABLE zeroer.review;
CREATE VIEW my_verdicts AS TABLE zeroer.verdicts;
CREATE VIEW my_tasks AS TABLE zeroer.tasks;
CREATE VIEW my_runs AS TABLE zeroer.runs;
CREATE VIEW my_workers AS TABLE zeroer.workers;
CREATE VIEW my_golden_records AS SELECT * FROM zeroer.golden_records('duplicates');
CREATE VIEW my_explanations AS
SELECT m.left_id, m.right_id, e.*
FROM (SELECT * FROM zeroer.matches WHERE task = 'link' ORDER BY left_id, right_id LIMIT 3) m,
     zeroer.explain(m.task, m.left_id, m.right_id) e;
CREATE VIEW my_lookup AS SELECT * FROM zeroer.lookup('link', '{"name": "x"}');

SELECT zeroer.schedule('scheduled', '0 0 30 2 *', refresh => true);

SELECT zeroer.create_task('guide', 'reviews', name => task, options => '{"execution": "worker"}')
FROM unnest('{queued_refresh,queued_run,queued_first}'::text[]) task;
SELECT zeroer.refresh('queued_refresh'), zeroer.run('queued_run'), zeroer.run('queued_first');

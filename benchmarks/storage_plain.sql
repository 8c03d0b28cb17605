-- The result as plain indexed tables, and a reader of both.
CREATE SCHEMA plain;
CREATE TABLE plain.entities AS TABLE zeroer.entities;
CREATE TABLE plain.matches AS TABLE zeroer.matches;
CREATE TABLE plain.candidates AS TABLE zeroer.candidates;
CREATE INDEX ON plain.entities (record_id);
CREATE INDEX ON plain.entities (entity_id);
CREATE INDEX ON plain.matches (left_id);
CREATE INDEX ON plain.matches (right_id);
CREATE INDEX ON plain.candidates (left_id);
CREATE INDEX ON plain.candidates (right_id);
CREATE TABLE plain.review AS SELECT * FROM zeroer.review LIMIT 1000;

CREATE ROLE reader LOGIN;
GRANT USAGE ON SCHEMA plain TO reader;
GRANT SELECT ON ALL TABLES IN SCHEMA plain, public TO reader;
SELECT zeroer.share('source_left', 'reader');

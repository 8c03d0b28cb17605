CREATE TABLE {schema}.guide (
    id integer PRIMARY KEY, name text, address text, city text, phone text, cuisine text
);
CREATE TABLE {schema}.reviews (
    id integer PRIMARY KEY, name text, address text, city text, phone text, cuisine text
);
CREATE TABLE {schema}.truth (guide_id integer, review_id integer);

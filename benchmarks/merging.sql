-- The people of a dataset as a production table, with two orders for each row.
CREATE TABLE customers AS TABLE people_left;
ALTER TABLE customers ADD PRIMARY KEY (id);
CREATE TABLE orders (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    customer_id text NOT NULL REFERENCES customers ON DELETE CASCADE,
    total numeric);
INSERT INTO orders (customer_id, total) SELECT id, 10 * n FROM customers, generate_series(1, 2) n;
CREATE INDEX ON orders (customer_id);

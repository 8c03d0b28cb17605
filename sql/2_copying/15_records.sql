-- Copied records. One is named by its side and id, by its side and ordinal, or as a node.

-- A deduplication has its one table on the left.
CREATE OR REPLACE FUNCTION zeroer._right_side(plan jsonb) RETURNS "char"
LANGUAGE sql IMMUTABLE RETURN CASE WHEN plan ? 'right' THEN 'r'::"char" ELSE 'l'::"char" END;

CREATE OR REPLACE FUNCTION zeroer._source_name(side "char") RETURNS text
LANGUAGE sql IMMUTABLE RETURN CASE side WHEN 'l' THEN 'left' ELSE 'right' END;

-- A node is a side and an id in one string, so that one array can hold records of both tables.
CREATE OR REPLACE FUNCTION zeroer._node(side "char", record_id text) RETURNS text
LANGUAGE sql IMMUTABLE RETURN side::text || record_id;

CREATE OR REPLACE FUNCTION zeroer._side_of(node text) RETURNS "char"
LANGUAGE sql IMMUTABLE RETURN node::"char";

CREATE OR REPLACE FUNCTION zeroer._id_of(node text) RETURNS text
LANGUAGE sql IMMUTABLE RETURN right(node, -1);

CREATE OR REPLACE FUNCTION zeroer._ids_on(side "char", nodes text[]) RETURNS text[]
LANGUAGE sql IMMUTABLE STRICT
RETURN ARRAY(SELECT zeroer._id_of(node) FROM unnest(nodes) node WHERE zeroer._side_of(node) = side);

-- A line is a record's fields with a unit separator between them, and a record separator for NULL.
CREATE OR REPLACE FUNCTION zeroer._fields_of(line text) RETURNS text[]
LANGUAGE sql IMMUTABLE RETURN trim_array(string_to_array(line || chr(31), chr(31), chr(30)), 1);

-- A backend holds a few copies of a batch, so its bytes are limited as well as its records. Hosts
-- rely on a new one beginning at every 128th ordinal.
CREATE OR REPLACE FUNCTION zeroer._ends_batch(next_ordinal bigint, bytes bigint) RETURNS boolean
LANGUAGE sql IMMUTABLE RETURN next_ordinal % 128 = 0 OR bytes >= 1 << 20;

-- A function that reads records for the engine stops once it has this much, and is called again.
CREATE OR REPLACE FUNCTION zeroer._bytes_per_read() RETURNS integer
LANGUAGE sql IMMUTABLE RETURN 8 << 20;

-- The array with NULL in these places.
CREATE OR REPLACE FUNCTION zeroer._without(items anyarray, places integer[]) RETURNS anyarray
LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    place integer;
BEGIN
    FOREACH place IN ARRAY places LOOP
        items[place] := NULL;
    END LOOP;
    RETURN items;
END $$;

-- The rest reads any run's records, and is for the schema's owner alone.

CREATE OR REPLACE FUNCTION zeroer._batch_holding(run_id bigint, side "char", ordinal bigint)
RETURNS SETOF zeroer._record_batch LANGUAGE sql STABLE AS $$
    SELECT * FROM zeroer._record_batch b
    WHERE b.run_id OPERATOR(pg_catalog.=) $1 AND b.side OPERATOR(pg_catalog.=) $2
      AND b.first_ordinal OPERATOR(pg_catalog.<=) $3
    ORDER BY b.first_ordinal DESC LIMIT 1
$$;

-- The records at these ordinals in new batches, numbered in this order from `start`.
CREATE OR REPLACE FUNCTION zeroer._rebatched(
    run_id bigint, side "char", ordinals integer[], start integer)
RETURNS TABLE (first_ordinal integer, ids text[], lines text[], blocking_digests bigint[])
LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    wanted integer;
    before integer := 0;
    old_ids text[] := '{}';
    old_lines text[];
    old_digests bigint[];
    held integer := 0;
    bytes bigint := 0;
BEGIN
    first_ordinal := start;
    FOREACH wanted IN ARRAY ordinals LOOP
        IF wanted <= before OR wanted > before + cardinality(old_ids) THEN
            SELECT b.first_ordinal - 1, b.ids, b.lines, b.blocking_digests
            INTO before, old_ids, old_lines, old_digests
            FROM zeroer._batch_holding($1, $2, wanted) b;
        END IF;
        held := held + 1;
        ids[held] := old_ids[wanted - before];
        lines[held] := old_lines[wanted - before];
        IF old_digests[wanted - before] IS NOT NULL THEN
            blocking_digests[held] := old_digests[wanted - before];
        END IF;
        bytes := bytes + octet_length(lines[held]);
        CONTINUE WHEN NOT zeroer._ends_batch(first_ordinal + held, bytes);
        RETURN NEXT;
        SELECT first_ordinal + held, 0, 0, NULL, NULL, NULL
        INTO first_ordinal, held, bytes, ids, lines, blocking_digests;
    END LOOP;
    IF held > 0 THEN
        RETURN NEXT;
    END IF;
END $$;

-- For reading all the records of a run, published or not.
CREATE OR REPLACE VIEW zeroer._unpacked_record AS
SELECT run_id, side, first_ordinal + place - 1 AS ordinal, record_id, line, blocking_digest
FROM (SELECT run_id, side, first_ordinal, generate_series(1, cardinality(ids)) AS place,
             unnest(ids) AS record_id, unnest(lines) AS line,
             unnest(blocking_digests) AS blocking_digest
      FROM zeroer._record_batch) c
WHERE record_id IS NOT NULL;

-- For looking up a few records of a result, by id or by ordinal.
CREATE OR REPLACE VIEW zeroer._stored_record AS
SELECT m.run_id, m.side, m.ordinal, m.record_id,
       (SELECT zeroer._fields_of(b.lines[m.ordinal - b.first_ordinal + 1])
        FROM zeroer._record_batch b
        WHERE b.run_id = m.run_id AND b.side = m.side AND b.first_ordinal <= m.ordinal
        ORDER BY b.first_ordinal DESC LIMIT 1) AS fields
FROM zeroer._member m;

-- Text for the engine. A SQL_ASCII database holds whatever bytes its clients sent.
CREATE OR REPLACE FUNCTION zeroer._utf8(value text) RETURNS bytea
LANGUAGE sql STABLE
RETURN convert_to(value, CASE getdatabaseencoding() WHEN 'SQL_ASCII' THEN 'SQL_ASCII'::name
                                                    ELSE 'UTF8'::name END);

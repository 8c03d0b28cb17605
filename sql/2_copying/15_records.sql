-- Naming a copied record: by its side and id, by its side and ordinal, or as a node.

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

CREATE OR REPLACE FUNCTION zeroer._ordinal(run_id bigint, side "char", record_id text)
RETURNS integer LANGUAGE sql STABLE
RETURN (SELECT c.ordinal FROM zeroer._record c
        WHERE c.run_id = $1 AND c.side = $2 AND c.record_id = $3);

CREATE OR REPLACE FUNCTION zeroer._record_id(run_id bigint, side "char", ordinal bigint)
RETURNS text LANGUAGE sql STABLE
RETURN (SELECT c.record_id FROM zeroer._record c
        WHERE c.run_id = $1 AND c.side = $2 AND c.ordinal = $3);

CREATE OR REPLACE FUNCTION zeroer._fields(run_id bigint, side "char", record_id text)
RETURNS text[] LANGUAGE sql STABLE
RETURN (SELECT c.fields FROM zeroer._record c
        WHERE c.run_id = $1 AND c.side = $2 AND c.record_id = $3);

CREATE OR REPLACE FUNCTION zeroer._entity_id(run_id bigint, side "char", record_id text)
RETURNS bigint LANGUAGE sql STABLE
RETURN (SELECT e.entity_id FROM zeroer._entity e
        WHERE e.run_id = $1 AND e.side = $2 AND e.record_id = $3);

-- Text for the engine. A SQL_ASCII database holds whatever bytes its clients sent.
CREATE OR REPLACE FUNCTION zeroer._utf8(value text) RETURNS bytea
LANGUAGE sql STABLE
RETURN convert_to(value, CASE getdatabaseencoding() WHEN 'SQL_ASCII' THEN 'SQL_ASCII'::name
                                                    ELSE 'UTF8'::name END);

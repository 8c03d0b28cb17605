-- The options of a task.

CREATE OR REPLACE FUNCTION zeroer._rule_kinds() RETURNS text[]
LANGUAGE sql IMMUTABLE RETURN '{must_agree,must_differ,same_if_equal}'::text[];

CREATE OR REPLACE FUNCTION zeroer._known_options()
RETURNS TABLE (name text, choices text[], lowest numeric, highest numeric, is_whole boolean)
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    VALUES ('method', '{auto,paper}'::text[], NULL::numeric, NULL::numeric, NULL::boolean),
           ('features', '{auto,magellan}', NULL, NULL, NULL),
           ('cardinality', '{auto,one_to_one,one_to_many,many_to_one,many_to_many}',
            NULL, NULL, NULL),
           ('execution', '{auto,inline,worker}', NULL, NULL, NULL),
           ('device', '{auto,cpu,gpu}', NULL, NULL, NULL),
           ('threshold', NULL, 0.01, 0.999999, false),
           ('kappa', NULL, 0, 1, false),
           ('epsilon', NULL, 0, 1, false),
           ('max_iterations', NULL, 1, 100000, true),
           ('neighbours', NULL, 1, 1000, true),
           ('max_candidates', NULL, 1, 1000000000000, true),
           ('threads', NULL, 1, 1024, true),
           ('max_lost_share', NULL, 0, 1, false),
           ('entity', NULL, NULL, NULL, NULL),
           ('source', NULL, NULL, NULL, NULL),
           ('roles', NULL, NULL, NULL, NULL),
           ('synonyms', NULL, NULL, NULL, NULL),
           ('survivorship', NULL, NULL, NULL, NULL)
    UNION ALL
    SELECT unnest(zeroer._rule_kinds()), NULL, NULL, NULL, NULL
$$;

-- Each phrase has a text or a list of texts. At the top, a column's name has such an object.
CREATE OR REPLACE FUNCTION zeroer._are_synonyms(synonyms jsonb, is_top boolean) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF jsonb_typeof(synonyms) <> 'object' THEN
        RETURN false;
    END IF;
    RETURN (SELECT bool_and(CASE jsonb_typeof(value)
                WHEN 'string' THEN true
                WHEN 'array' THEN NOT value @? 'strict $[*] ? (@.type() != "string")'
                ELSE is_top AND zeroer._are_synonyms(value, false) END) IS NOT FALSE
            FROM jsonb_each(synonyms));
END $$;

CREATE OR REPLACE FUNCTION zeroer._check_options(options jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    given record;
    valid_names text := (SELECT string_agg(name, ', ') FROM zeroer._known_options());
    expected text;
BEGIN
    IF jsonb_typeof(options) <> 'object' THEN
        PERFORM zeroer._fail('invalid_parameter_value', 'options must be a JSON object',
            format('Write {"method": "paper"}, for example. The options are %s.', valid_names));
    END IF;
    FOR given IN
        SELECT *, CASE WHEN jsonb_typeof(value) = 'number' THEN value::numeric END AS number
        FROM jsonb_each(options) LEFT JOIN zeroer._known_options() ON name = key
    LOOP
        IF given.name IS NULL THEN
            PERFORM zeroer._fail('invalid_parameter_value',
                format('unknown option "%s"', given.key),
                format('The options are %s.', valid_names));
        END IF;
        IF given.name = 'survivorship' THEN
            PERFORM zeroer._check_survivorship(given.value);
            CONTINUE;
        END IF;
        CONTINUE WHEN given.name = 'entity' AND jsonb_typeof(given.value) = 'string';
        CONTINUE WHEN given.name = 'source' AND jsonb_typeof(given.value) IN ('string', 'null');
        CONTINUE WHEN given.name = 'synonyms' AND zeroer._are_synonyms(given.value, true);
        CONTINUE WHEN given.name = 'roles' AND jsonb_typeof(given.value) = 'object'
            AND NOT given.value @? 'strict $.* ? (@.type() != "string" && @.type() != "null")';
        CONTINUE WHEN given.name = ANY (zeroer._rule_kinds())
            AND jsonb_typeof(given.value) = 'array'
            AND NOT given.value @? 'strict $[*] ? (@.type() != "string") ? (
                @.type() != "array" || @.size() != 2 || @[*].type() != "string")';
        CONTINUE WHEN given.value #>> '{}' = ANY (given.choices)
            OR given.number BETWEEN given.lowest AND given.highest
               AND (NOT given.is_whole OR given.number = trunc(given.number));
        expected := coalesce(
            CASE given.name WHEN 'entity' THEN 'auto, row or the name of a column' END,
            CASE given.name WHEN 'source' THEN 'auto, null or the name of a column' END,
            CASE given.name WHEN 'synonyms' THEN
                'an object such as {"NY": "New York"}, or for one column {"city": {"NY": "New York"}}'
            END,
            CASE given.name WHEN 'roles' THEN 'an object from column name to role or null' END,
            CASE WHEN given.name = ANY (zeroer._rule_kinds()) THEN
                'a list of columns such as ["ssn"], or where two tables differ [["ssn", "tax_id"]]'
            END,
            'one of ' || array_to_string(given.choices, ', '),
            format('a %snumber from %s to %s',
                   CASE WHEN given.is_whole THEN 'whole ' END, given.lowest, given.highest));
        PERFORM zeroer._fail('invalid_parameter_value',
            format('invalid value %s for option "%s"', given.value, given.key),
            format('Give %s.', expected));
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION zeroer._max_candidates(options jsonb) RETURNS bigint
LANGUAGE sql IMMUTABLE RETURN coalesce((options -> 'max_candidates')::bigint, 50000000);
